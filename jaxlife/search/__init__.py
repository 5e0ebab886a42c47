"""From a model, a method and samples to estimates, covariance and status.

`estimate` is the one entry. The other names are the records that go in and come out.
"""

from jaxlife.search.entry import ESTIMATES_ONLY, Wanted, estimate
from jaxlife.search.estimates import Estimates, Found
from jaxlife.search.plan import Pinned, Plan, Starts, make_plan
from jaxlife.search.starts import WIDE_SEARCH
from jaxlife.search.status import BOUNDARY, CONVERGED, STATUSES, UNIDENTIFIED, count_statuses, status_names

__all__ = [
    "BOUNDARY",
    "CONVERGED",
    "ESTIMATES_ONLY",
    "STATUSES",
    "UNIDENTIFIED",
    "WIDE_SEARCH",
    "Estimates",
    "Found",
    "Pinned",
    "Plan",
    "Starts",
    "Wanted",
    "count_statuses",
    "estimate",
    "make_plan",
    "status_names",
]
