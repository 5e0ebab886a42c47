"""The scheme of a user's own design."""

from dataclasses import dataclass, field

import jax
import numpy as np

from jaxlife.data.lifetimes import Lifetimes
from jaxlife.designs import drawing, recording
from jaxlife.designs.drawing import Draw
from jaxlife.designs.observer import Observe, Observer, takes_key
from jaxlife.designs.schemes import Scheme
from jaxlife.limits import UNITS

# Data are compared with the function unit by unit, up to this many.
_MOST_REPLAYED = 1 << 22

Record = tuple[np.ndarray, np.ndarray]  # the sorted times of the failures, and of the censored units


@dataclass(frozen=True, eq=False)
class OwnScheme(Scheme):
    """It is made anew for each public call, and so sees the function as it is then."""

    observe: Observe
    _observers: dict[int, Observer] = field(default_factory=dict)
    is_collective = is_opaque = True

    def _observer(self, n: int) -> Observer:
        if n not in self._observers:
            UNITS.check(n, f"A test of {n:,} units")
            self._observers[n] = Observer.of(self.observe, n, self.label)
        return self._observers[n]

    def draw(self, n: int, width: int) -> Draw:
        return recording.InOrder(self._observer(n), self.rounded), drawing.schedule(n, np.zeros(n), width)

    def draw_each(self, weight: np.ndarray) -> Draw:
        if self.rounded:
            raise ValueError(
                f"The times of the design {self.label!r} are rounded, so they do not show which unit of a regression "
                "each belongs to."
            )
        return recording.ByUnit(self._observer(int(weight.sum())), self.rounded), (weight,)

    def conflict(self, data: Lifetimes) -> str | None:
        """A rule for stopping the test gives its own data again, however long their survivors live.

        No other function can be checked, and one that draws at random or rounds is not tried.
        """
        observer = self._observer(data.n)
        if self.rounded or takes_key(self.observe) or data.n > _MOST_REPLAYED:
            return None
        run = jax.jit(observer.__call__)

        def replayed(record: Record) -> Record:
            failed, censored = record
            later = 1e3 * np.abs(np.concatenate(record)).max() * np.linspace(1, 2, len(censored))
            time, event = jax.device_get(run(np.append(failed, later), np.uint64(0)))
            return np.sort(time[event == 1]), np.sort(time[event != 1])

        failed, censored = (
            np.sort(np.repeat(data.time[rows], data.count[rows].astype(int))) for rows in (data.is_exact, data.is_right)
        )
        found = replayed((failed, censored))
        stops_at_once = (found[1] == np.concatenate(found).max()).all()
        if _agree(found, (failed, censored)) or not (stops_at_once and _agree(replayed(found), found)):
            return None
        if len(found[0]) > len(failed):
            return f"it would not have stopped after {len(failed)} failures, with a unit censored at {censored[0]:g}"
        return f"it would have stopped at {np.concatenate(found).max():g}, after {len(found[0])} failures"


def _agree(first: Record, second: Record) -> bool:
    return all(len(a) == len(b) and np.allclose(a, b, rtol=1e-6, atol=0) for a, b in zip(first, second, strict=True))
