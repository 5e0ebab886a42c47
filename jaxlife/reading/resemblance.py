"""What a column of numbers could be, judged by its values beside the times.

Nearly any covariate could be a count or an age in principle. These tests ask for a pattern that covariates seldom
have. Their thresholds trade missed columns against false alarms on the layouts in `tests/reading/test_spare_values.py`.
NaN is an open end or a blank.
"""

from collections.abc import Sequence

import numpy as np

# A bound that never comes within this ratio of a time hardly changes the likelihood.
_WITHIN_REACH = 0.3
# An order that holds in every row by chance less often than this is no accident.
_BY_CHANCE = 0.05
# A table with more covariates than this has a row for each unit.
_FEW_COVARIATES = 3
# Few people fit so few units, so such rows are likely to be groups.
_FEW_ROWS = 6
_MOST_INSPECTIONS = 60


def is_whole(values: np.ndarray) -> bool:
    """Whether all the values are 0, 1, 2 and so on."""
    return bool(np.isfinite(values).all() and (values >= 0).all() and (values == np.floor(values)).all())


def numbers_the_rows(values: np.ndarray) -> bool:
    """Whether the values are consecutive whole numbers, in any order. A long run may have lost a few."""
    steps = np.diff(np.sort(values))
    is_long_enough = len(values) > 3 or (len(values) == 3 and values.tolist() == [1, 2, 3])
    return is_long_enough and is_whole(values) and bool(steps.all() and (steps == 1).mean() >= 0.9)


def could_be_counts(values: np.ndarray, lower: np.ndarray, upper: np.ndarray, others: Sequence[Sequence]) -> bool:
    """Whether the values look like frequencies of rows with these bounds. `others` are the other spare columns."""
    if not is_whole(values) or values.max() < 2 or np.ptp(values) == 0:
        return False
    survived = np.isinf(upper)
    times = np.where(survived, lower, upper)
    is_repeated = _repeats_a_row(lower, upper, others)
    # Whoever counts equal rows does not write a failure twice, though survivors may be listed by rack or by lot.
    may_be_groups = is_repeated[~survived].sum() <= 0.02 * len(values)
    has_intervals = (lower < upper)[~survived].any()
    is_schedule = has_intervals and (len(values) < 3 or share_among(lower, upper) >= 0.5)
    if is_schedule and may_be_groups and is_repeated.sum() <= max(2, 0.02 * len(values)):
        return not (numbers_the_rows(values) and _is_pattern(values))
    # A few small counts at planned times may be consecutive by chance.
    is_chance = len(values) <= _FEW_ROWS and values.min() <= 3 and _is_round(times).all() and not _is_monotone(values)
    if numbers_the_rows(values) and not is_chance:
        return False
    if has_crowd(values, survived) and not _is_another_clock(values, times):
        is_usual = np.median(values[survived]) >= _crowd(values, survived)
        if is_repeated[survived].mean() <= 0.1 or is_usual or (may_be_groups and survived.sum() <= _FEW_ROWS):
            return True
    if _is_another_clock(values, times) or is_repeated.mean() > 0.02 or len(others) > _FEW_COVARIATES:
        return False
    if _is_design(values):
        return False
    is_grid = not has_intervals and _is_grid(times[~survived])
    is_grouped = is_grid and values.max() >= 2 * values.min() and not _is_pattern(values)
    return is_grouped or _is_spread_like_counts(values, times, survived)


def _is_another_clock(values: np.ndarray, times: np.ndarray) -> bool:
    """As cycles are beside hours."""
    return values.min() > 5 and _is_proportional(values, times, within=2)


def has_crowd(values: np.ndarray, survived: np.ndarray) -> bool:
    """Whether a survivor's value is far above every failure's. Often few units fail, and the rest share a row."""
    if survived.all() or not survived.any():
        return False
    # Among mostly zeros, any value stands out. As counts, they would leave a failure and every row of survivors.
    if np.median(values) == 0 and not (values[survived].all() and values[~survived].any()):
        return False
    return bool(values[survived].max() >= _crowd(values, survived))


def _crowd(values: np.ndarray, survived: np.ndarray) -> float:
    return 3 * values[~survived].max() + 2


def _is_grid(times: np.ndarray) -> bool:
    """Whether most times are one step apart. Single units would then often share one."""
    gaps = np.diff(np.unique(times))
    return len(gaps) > 2 and bool(np.isclose(gaps, gaps.min()).mean() >= 0.6)


def _repeats_a_row(lower: np.ndarray, upper: np.ndarray, others: Sequence[Sequence]) -> np.ndarray:
    """Which rows have the outcome and the settings of an earlier one. A serial number tells no rows apart."""
    settings = [other for other in others if len(set(other)) < len(other)] if len(others) <= _FEW_COVARIATES else []
    first: dict[tuple, int] = {}
    keys = zip(lower.tolist(), upper.tolist(), *settings, strict=True)
    return np.array([first.setdefault(key, row) != row for row, key in enumerate(keys)])


def _is_design(values: np.ndarray) -> bool:
    """Whether the values are a few levels that are used about equally often, as the settings of a test are."""
    uses = np.unique(values, return_counts=True)[1]
    levels = len(uses)
    is_cycle = 1 < levels < len(values) - 1 and np.array_equal(values[levels:], values[:-levels])
    return is_cycle or bool(uses.min() > 1 and uses.max() <= 2 * uses.min())


def _is_pattern(values: np.ndarray) -> bool:
    """Whether the values count up, perhaps again and again, as the numbers of batches or of rigs do."""
    steps = np.diff(values)
    starts_again = (steps < 0) & (values[1:] == values[0])
    return bool(np.isin(steps, (0, 1)).all() or ((steps == 1) | starts_again).all())


def _is_spread_like_counts(values: np.ndarray, times: np.ndarray, survived: np.ndarray) -> bool:
    """Frequencies come down to a few units, and the small ones are the commonest."""
    levels = np.unique(values)
    is_sorted = all(_is_monotone(times[rows]) for rows in (survived, ~survived))
    if levels[0] == 0:  # as in a column of units that were withdrawn at each failure
        return is_sorted and not survived.any() and levels[-1] > len(levels) - 1 and _is_skewed(values)
    if levels[-1] <= max(len(levels), 4):  # 1, 2, 3 may as well be codes
        is_short = len(values) <= _FEW_ROWS and len(levels) > 2
        is_short = is_short and (not survived.any() or values[survived].max() == levels[-1])
        is_mostly_single = (values == 1).mean() >= (0.6 if len(levels) > 2 else 0.7)
        return is_sorted and not _is_pattern(values) and (is_short or is_mostly_single)
    is_round = (values % 5 == 0).all()
    is_serial = len(levels) == len(values) > 3 and (np.diff(values) > 0).all()
    is_few = len(values) <= _FEW_ROWS
    has_both = 0 < survived.sum() < len(values) - 1
    if is_few and is_sorted and has_both and values[survived].max() >= 2 * values[~survived].max():
        return True
    reaches_few = levels[0] <= 3 or (is_sorted and levels[0] <= 15 and (is_few or levels[-1] >= 3 * levels[0]))
    return bool(reaches_few and not is_round and not is_serial and _is_skewed(values))


def _is_skewed(values: np.ndarray) -> bool:
    """A short column cannot show that it is not."""
    return len(values) < 12 or bool(np.median(values) <= values.max() / 3)


def _is_monotone(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return bool((steps >= 0).all() or (steps <= 0).all())


def could_be_running_total(values: np.ndarray, times: np.ndarray) -> bool:
    """Whether the values look like the units still working at each inspection, or the failures up to it."""
    if not is_whole(values) or not 3 <= len(np.unique(times)) == len(times) <= _MOST_INSPECTIONS:
        return False
    values, times = values[np.argsort(times)], np.sort(times)
    if not _is_monotone(values) or np.ptp(values) < 2 or _is_years(values):
        return False
    is_schedule = _is_round(times).mean() >= 0.75
    # Any three values may be in order by chance, and so are the round settings of a test whose lives they shorten.
    if not is_schedule and (len(np.unique(values)) < 4 or (values % 5 == 0).all() or numbers_the_rows(values)):
        return False
    if values[0] > values[-1]:
        return not (numbers_the_rows(values) and values[-1] <= 1)  # ranks
    is_numbering = numbers_the_rows(values) or (values[0] > 0 and _is_pattern(values))
    is_clock = _is_another_clock(values, times) and (not is_schedule or _is_proportional(values, times, within=1.02))
    return bool(values[-1] >= 2 * values[0] and not is_numbering and not is_clock)


def _is_round(times: np.ndarray) -> np.ndarray:
    """Which times could have been planned, as 6, 168 and 250 are."""
    return (times % 24 == 0) | (times % 25 == 0) | (times % 10 == 0) | ((times % 1 == 0) & (times < 100))


def _is_years(values: np.ndarray) -> bool:
    return is_whole(values) and values.min() > 1900 and values.max() < 2100 and np.ptp(values) > 0


def could_be_earlier(values: np.ndarray, times: np.ndarray) -> bool:
    """Whether values that are never above the times look like earlier ages: at entry, or at the last inspection."""
    if numbers_the_rows(values):
        return False
    has_zero = np.mean(~(values > 0)) >= 0.05
    is_pair = (values > 0) & np.isfinite(times)
    earlier, later = values[is_pair], times[is_pair]
    is_code = is_whole(earlier) and earlier.max(initial=0) <= len(np.unique(earlier))
    if is_code and (len(np.unique(earlier)) < 3 or np.median(earlier / later) < 0.5):
        return False
    if not has_zero and _is_proportional(earlier, later, within=1.02):  # the same time in another unit
        return False
    ratios = earlier / later
    if share_among(values, times) >= 0.5 and np.median(ratios) >= 0.2:
        return True
    if has_zero and np.median(ratios) >= 0.1 and ratios.max() >= 0.2:
        return True
    if np.median(ratios) >= 0.5 and np.ptp(earlier) > 0 and not _is_design(earlier):
        return True
    is_near = ratios.max() >= _WITHIN_REACH and np.median(ratios) >= 0.1
    return bool(is_near and _chance_of_order(earlier, later) < _BY_CHANCE)


def could_be_later(values: np.ndarray, times: np.ndarray, has_survivors: bool) -> bool:
    """Whether values that are never below the times look like limits on them."""
    is_pair = np.isfinite(values) & (times > 0)
    earlier, later = times[is_pair], values[is_pair]
    if not is_pair.any() or numbers_the_rows(values) or (is_pair.all() and _is_proportional(later, earlier, 1.02)):
        return False
    nearest = (earlier / later).max()
    if nearest < _WITHIN_REACH or _is_years(later):
        return False
    # The more times there are under a limit, the nearer one comes to it. Truncated data seldom have survivors.
    expected = 0.8 if has_survivors else min(0.8, 0.001 ** (1 / len(later)))
    return bool(nearest >= expected or _chance_of_order(earlier, later) < _BY_CHANCE)


def share_among(values: np.ndarray, times: np.ndarray) -> float:
    """The share of the positive values that are also the time of another row, as in a schedule of inspections."""
    starts = values[(values > 0) & (values != times)]
    return float(np.isin(starts, times).mean()) if len(starts) else 0.0


def _is_proportional(values: np.ndarray, times: np.ndarray, within: float) -> bool:
    if not times.all():
        return False
    ratios = values / times
    return len(ratios) > 1 and bool(ratios.max() <= within * ratios.min())


def _chance_of_order(earlier: np.ndarray, later: np.ndarray) -> float:
    """The share of all the ways to pair the two columns in which no `earlier` is above its `later`."""
    size = len(earlier)
    taken = np.arange(size)
    large_enough = size - np.searchsorted(np.sort(later), np.sort(earlier)[::-1])
    return float(np.prod((large_enough - taken) / (size - taken)))
