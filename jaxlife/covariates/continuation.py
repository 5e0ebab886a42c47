"""Whether some rows continue others at another stress, as those of a step-stress test do.

The data do not say which rows are one unit. A row that enters at the age at which another was censored may continue
it, but rounded ages of different units coincide too, so the pattern must be more than chance would give.
"""

from collections import Counter

import numpy as np

from jaxlife.catalog.weibull_type import exponential
from jaxlife.covariates.chart import Chart
from jaxlife.data.lifetimes import Lifetimes
from jaxlife.distributions.effects import AFT
from jaxlife.theory.absorption import absorption

# How rare the coincidences must be by chance: if they account for every late entry, and if only for some.
_RARE, _VERY_RARE = 1e-2, 1e-4


def ignored_stress(chart: Chart, data: Lifetimes) -> str:
    """A warning if rows continue one another under a formula that scales time, and otherwise nothing."""
    # An exponential life has no memory, so earlier stress leaves no trace.
    if not data.entry.any() or chart.model.base is exponential.internal:
        return ""
    found = absorption(chart.model.base, AFT, ()) if chart.model.varied else None
    scales = found.moving.nonzero()[0].tolist() if found is not None and found.moving.sum() == 1 else []
    blocks = [block for block in chart.model.blocks if block.target in (AFT, *scales)]
    if not blocks:
        return ""
    age = _age_of_a_step(data, np.concatenate([chart.columns.z[block.span] for block in blocks]))
    if age is None:
        return ""
    label = AFT if blocks[0].target == AFT else chart.model.space.names[scales[0]]
    return (
        f"Some rows seem to continue others: they enter where those were censored, as at {age:.10g}, with other "
        f"covariates. Under {label}=, each row is taken to have had its own stress from time 0, so earlier stress is "
        "ignored, and this is not the cumulative exposure model of a step-stress test. Only under ph= may a unit be "
        "split into rows. If they are different units, the fit is right."
    )


def _age_of_a_step(data: Lifetimes, z: np.ndarray) -> float | None:
    """An age at which rows go on with other columns z, if there is one."""
    rows = np.flatnonzero(data.count > 0)
    # Ages that differ only by rounding error are one.
    entry, end = (np.round(ages[rows] / data.time.max(), 12) for ages in (data.entry, data.lower))
    count, is_censored, z = data.count[rows], data.is_right[rows], z[:, rows]
    late = np.flatnonzero(entry > 0)
    if not len(late) or not is_censored.any():
        return None

    ages, place = np.unique(np.append(entry[late], end[is_censored]), return_inverse=True)
    entered = np.bincount(place[: len(late)], count[late], len(ages))
    censored = np.bincount(place[len(late) :], count[is_censored], len(ages))
    is_joint = (entered > 0) & (entered <= censored)
    # Steps and the end of a test are planned. Ties among the other ages show how coarsely ages are rounded.
    is_planned = np.isin(end, [*ages[entered > 0], end.max()]) & is_censored
    tie = _chance_of_a_tie(end[~is_planned & (is_censored | data.is_exact[rows])])

    follows_its_unit = (late > 0) & is_censored[late - 1] & (end[late - 1] == entry[late])
    if follows_its_unit.all() and tie ** len(late) < _RARE:
        changed = late[(z[:, late] != z[:, late - 1]).any(axis=0)]
        return float(data.entry[rows[changed[0]]]) if len(changed) else None

    # Every late entry has a row to continue, and most of those rows go on.
    is_balanced = is_joint[entered > 0].all() and 2 * entered.sum() > censored[is_joint].sum()
    is_balanced &= _chance_of_at_least(entered[is_joint], tie * censored.sum()).prod() < _RARE
    if not is_balanced and _chance_of_joints(ages, entered, censored, is_joint) > _VERY_RARE:
        return None

    # A row may have gone on unchanged if one with its columns was censored there.
    left: Counter[tuple[float, bytes]] = Counter()
    for row in np.flatnonzero(is_censored & np.isin(end, ages[is_joint])):
        left[end[row], z[:, row].tobytes()] += count[row]
    for row in late[is_joint[place[: len(late)]]]:
        key = entry[row], z[:, row].tobytes()
        left[key] -= count[row]
        if left[key] < 0:
            return float(data.entry[rows[row]])
    return None


def _chance_of_a_tie(ages: np.ndarray) -> float:
    """The share of their pairs that are equal."""
    repeats = np.unique(ages, return_counts=True)[1]
    return float(repeats @ (repeats - 1)) / max(1, len(ages) * (len(ages) - 1))


def _chance_of_at_least(count: np.ndarray, mean: float) -> np.ndarray:
    """Under a Poisson law."""
    from scipy.special import gammainc

    return gammainc(np.ceil(count), mean)


def _chance_of_joints(ages: np.ndarray, entered: np.ndarray, censored: np.ndarray, is_joint: np.ndarray) -> float:
    """Of so many entries at joints, if censoring there were as common as on nearby steps of the ages' grid."""
    if not is_joint.any() or len(ages) < 2:
        return 1.0
    step = np.diff(ages).min()
    reach = max(step, (ages[-1] - ages[0]) / 10) + step / 2
    so_far = np.append(0, np.cumsum(censored))
    below = so_far[:-1] - so_far[np.searchsorted(ages, ages - reach)]
    above = so_far[np.searchsorted(ages, ages + reach)] - so_far[1:]
    # The fuller side counts, and one unit more, so that the rate errs on the side of silence.
    rate = (np.maximum(below, above) + 1) / np.floor(reach / step)
    return float(_chance_of_at_least(entered[is_joint].sum(), np.minimum(entered, rate).sum()))
