"""Telling when a user's function has changed, as it does when a notebook gives a global another value.

A call takes its functions as they are then. A family, a fit or a study keeps to the versions that it began with, and
warns if one has changed. Where it would have to run the old version again and cannot, it raises.
"""

from __future__ import annotations

import hashlib
import itertools
from collections import deque
from collections.abc import Callable, Hashable, Iterable
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Any
from weakref import WeakKeyDictionary, WeakValueDictionary

import jax
import numpy as np
from jax.extend import core

from jaxlife.errors import ChangedFunctionWarning
from jaxlife.numerics.autodiff import BRIEFLY, TRACING
from jaxlife.runtime.calls import once_in_a_call, warn_once_in_a_call
from jaxlife.runtime.inputs import Inputs, inputs_of

# JAX keeps the trace of a jitted helper or a loop's body, whatever that reads. Under another value of this, it cannot.
_INPUTS = jax.make_user_context(0)
_unique = itertools.count(1)
_USES_OF_A_FUNCTION, _MOST_RECALLED = 64, 1000


class Computation:
    """What a function traces to. Functions that agree in it share programs, which last as long as this does."""

    def __init__(self, digest: str) -> None:
        self.digest, self.serial_number = digest, next(_unique)

    def __reduce__(self) -> tuple[Any, ...]:
        return _computation, (self.digest,)


_computations: WeakValueDictionary[str, Computation] = WeakValueDictionary()
# For each function that is still alive, its latest version in each of its uses.
_latest: WeakKeyDictionary[Any, dict[Hashable, tuple[Inputs, Computation]]] = WeakKeyDictionary()
# A lambda that is typed within a loop dies at each turn, and must not be compiled at each.
_recent: deque[Computation] = deque(maxlen=16)
# One that comes again after it was let go is in a longer loop. From then on only the budget drops its programs.
_earlier: dict[str, int] = {}
_returned: deque[Computation] = deque(maxlen=_MOST_RECALLED)


def _computation(digest: str) -> Computation:
    return _computations.setdefault(digest, Computation(digest))


class Version:
    """A user's function as it was when it was first traced. Two are equal if they compute the same.

    Args:
        subject: Its name in a message: "The cdf of chen".
        remedy: How to get the new version, as the end of a sentence: "define the family again".
        function: The function, or anything that holds it, such as a dict of priors.
        trace: Gives its jaxpr, as it is at that moment.
    """

    def __init__(self, subject: str, remedy: str, function: Any, trace: Callable[[], Any]) -> None:
        self.subject, self.remedy, self.function, self.trace = subject, remedy, function, trace
        self.computation: Computation | None = None
        self._first = self._last = Inputs({}, False, False)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Version) and other.computation is self.computation

    def __hash__(self) -> int:
        return hash(self.computation)

    def __getstate__(self) -> dict[str, Any]:
        unknown = Inputs({}, False, False)
        return vars(self) | {"_first": unknown, "_last": unknown}

    def take(self, use: Hashable = None) -> Any:
        """Trace the function, and return a jaxpr that no later change reaches.

        Its programs are kept while the function lives, until another version takes its place in this `use`.
        """
        traced = self.retrace()
        self._first = self._last = inputs_of(self.function)
        self.computation = _computation(digest_of(f"{traced} {self._first.rules}", traced))
        once_in_a_call(id(self), lambda: (False, self))  # even if it draws random numbers
        if use is not None:
            self._keep(use, self.computation)
        return core.ClosedJaxpr(traced.jaxpr, [_frozen(constant) for constant in traced.consts])

    def take_if_new(self, use: Hashable) -> None:
        """As `take`, with no tracing if the function surely reads what it read in its last such use."""
        inputs = inputs_of(self.function)
        with suppress(KeyError, TypeError):
            earlier, computation = _latest[self.function][use]
            if inputs.surely_equal(earlier):
                self._first = self._last = inputs
                self.computation = computation
                return
        self.take(use)

    def _keep(self, use: Hashable, computation: Computation) -> None:
        with TRACING:
            with suppress(ValueError):
                _recent.remove(computation)
            _recent.append(computation)
            if _earlier.pop(computation.digest, computation.serial_number) != computation.serial_number:
                _returned.append(computation)
            _earlier[computation.digest] = computation.serial_number
            if len(_earlier) > _MOST_RECALLED:
                del _earlier[next(iter(_earlier))]
            for function in self.function.values() if isinstance(self.function, dict) else [self.function]:
                with suppress(TypeError):  # it has no weak reference, or no hash
                    uses = _latest.setdefault(function, {})
                    uses[use] = self._first, computation
                    if len(uses) > _USES_OF_A_FUNCTION:
                        del uses[next(iter(uses))]

    def retrace(self) -> Any:
        """The jaxpr of the function as it is now."""
        with TRACING, BRIEFLY(False), afresh(self.function):
            return self.trace()

    def has_changed(self) -> bool:
        if self.computation is None:
            return False
        # The entry holds this version, so that its id stays its own.
        return once_in_a_call(id(self), lambda: (self._differs(), self))[0]

    def _differs(self) -> bool:
        assert self.computation is not None
        if (inputs := inputs_of(self.function)).surely_equal(self._last):
            return False
        try:
            traced = self.retrace()
        except Exception:  # it worked before
            return True
        if digest_of(f"{traced} {inputs.rules}", traced) != self.computation.digest:
            return True
        self._last = inputs_of(self.function)
        return False

    def change(self) -> str:
        """In words."""
        names = self._first.changed_names(inputs_of(self.function))
        return f"{self.subject} reads {' and '.join(names) or 'something'}, which has changed since its first use."

    def again(self) -> AbstractContextManager[Any]:
        """Around a later call of the function itself, whose result will be taken for this version's."""
        if self.has_changed():
            raise ValueError(f"{self.change()} The earlier version cannot be run again. Restore it, or {self.remedy}.")
        return afresh(self.function)


def warn_of_changes(versions: Iterable[Version], consequence: str = "This result is of the earlier version.") -> None:
    if changed := next((version for version in versions if version.has_changed()), None):
        message = f"{changed.change()} {consequence} For the new one, {changed.remedy}."
        warn_once_in_a_call(message, ChangedFunctionWarning)


def afresh(function: Any) -> AbstractContextManager[Any]:
    """Within it, the user's helpers are traced again if anything that they read has changed."""
    inputs = inputs_of(function)
    if not inputs.has_helpers:
        return nullcontext()
    if inputs.is_complete:
        return _INPUTS(hash(tuple(inputs.values.items())))
    return _INPUTS(once_in_a_call(_unique, _unique.__next__))


def as_usual() -> AbstractContextManager[Any]:
    """For jaxlife's own code within `afresh`, whose traces never go stale."""
    return _INPUTS(0)


def _frozen(constant: Any) -> Any:
    """A NumPy array can be changed in place."""
    return constant if isinstance(constant, jax.Array) else np.array(constant)


def digest_of(text: str, traced: Any) -> str:
    """Of a traced function, given its text."""
    digest = hashlib.sha256(text.encode())
    for constant in _constants(traced):
        if not isinstance(constant, jax.core.Tracer):
            is_key = jax.dtypes.issubdtype(getattr(constant, "dtype", float), jax.dtypes.prng_key)
            digest.update(np.asarray(jax.random.key_data(constant) if is_key else constant).tobytes())
    return digest.hexdigest()


def _constants(traced: Any) -> list[Any]:
    """The arrays that a traced function closes over, which its text may not show."""
    found = list(getattr(traced, "consts", ()))
    for equation in getattr(traced, "jaxpr", traced).eqns:
        found += [atom.val for atom in equation.invars if hasattr(atom, "val")]
        for inner in jax.tree.leaves(list(equation.params.values())):
            if hasattr(inner, "eqns"):
                found += _constants(inner)
    return found
