"""From a model, a method and samples to estimates, covariance and status.

`estimate` is the one entry. The other names are the records that go in and come out.
"""

from jaxlife.search.bayes import Quantities
from jaxlife.search.entry import REFITS, Wanted, estimate, no_estimates
from jaxlife.search.estimates import Estimates
from jaxlife.search.labels import in_order
from jaxlife.search.optima import Optima
from jaxlife.search.parts import FEWEST_FAILURES
from jaxlife.search.plan import SEARCH_VERSION, Pinned, Plan, Pulled, Starts, make_plan
from jaxlife.search.propriety import objections
from jaxlife.search.starts import WIDE_SEARCH, prepare_starts
from jaxlife.search.status import (
    ADJUSTMENT_TOO_LARGE,
    BEYOND_FLOAT64,
    BOUNDARY,
    CONVERGED,
    EMPTY_MODE,
    IMPRECISE,
    IMPROPER,
    LOOSE_END,
    NO_DENSITY,
    NO_EXPECTATION,
    POOR_DRAWS,
    SPURIOUS,
    STATUSES,
    UNIDENTIFIED,
    UNSOUND_FORMULA,
    count_statuses,
    status_names,
    trusted_loss,
)

__all__ = [
    "ADJUSTMENT_TOO_LARGE",
    "BEYOND_FLOAT64",
    "BOUNDARY",
    "CONVERGED",
    "EMPTY_MODE",
    "FEWEST_FAILURES",
    "IMPRECISE",
    "IMPROPER",
    "LOOSE_END",
    "NO_DENSITY",
    "NO_EXPECTATION",
    "POOR_DRAWS",
    "REFITS",
    "SEARCH_VERSION",
    "SPURIOUS",
    "STATUSES",
    "UNIDENTIFIED",
    "UNSOUND_FORMULA",
    "WIDE_SEARCH",
    "Estimates",
    "Optima",
    "Pinned",
    "Plan",
    "Pulled",
    "Quantities",
    "Starts",
    "Wanted",
    "count_statuses",
    "estimate",
    "in_order",
    "make_plan",
    "no_estimates",
    "objections",
    "prepare_starts",
    "status_names",
    "trusted_loss",
]
