"""From a `method=` argument to its record."""

from collections.abc import Callable, Iterable
from typing import Any

from jaxlife.errors import unknown_name
from jaxlife.estimators import distances, likelihood
from jaxlife.estimators.corrected import mle_corrected
from jaxlife.estimators.estimator import Estimator
from jaxlife.estimators.kinds import Method
from jaxlife.estimators.matching import Moments, lmoments
from jaxlife.estimators.penalized import Penalized
from jaxlife.estimators.rank_regression import RankRegression
from jaxlife.estimators.unbiased import umvue
from jaxlife.limits import Limit

MethodLike = str | Estimator | Callable[..., Any]

_BY_NAME = {
    method.name: method
    for method in (
        likelihood.mle,
        mle_corrected,
        Penalized().internal,
        likelihood.mps,
        distances.lse,
        distances.wlse,
        distances.cvm,
        distances.ad,
        distances.ad_right,
        distances.percentile,
        distances.percentile_log,
        distances.percentile_base,
        distances.percentile_hazard,
        Moments().internal,
        lmoments,
        likelihood.ranked_set,
        umvue,
        RankRegression().internal,
    )
}
METHODS = tuple(_BY_NAME)
_IN_ONE_CALL = Limit(1000, "methods in one call", "Split them among calls with the same seed.")


def as_method(method: MethodLike) -> Method:
    if isinstance(method, Estimator):
        return method.internal
    if isinstance(method, type):
        raise ValueError(f"Pass an instance, such as jl.{method.__name__}(), not the class.")
    if callable(method):
        return Estimator(getattr(method, "__name__", "custom").replace("<lambda>", "custom"), method).internal
    if isinstance(method, str) and method.lower().startswith("bayes"):
        raise ValueError(f"A Bayes method needs its priors: pass jl.Bayes(priors) in place of {method!r}.")
    if not isinstance(method, str) or method not in _BY_NAME:
        raise unknown_name("method", method, METHODS)
    return _BY_NAME[method]


def as_methods(methods: MethodLike | Iterable[MethodLike]) -> list[Method]:
    """One method or several, with distinct names."""
    several = isinstance(methods, Iterable) and not isinstance(methods, str)
    found = [as_method(method) for method in (_IN_ONE_CALL.items("methods", methods) if several else [methods])]  # type: ignore[arg-type]
    names = [method.name for method in found]
    if not names:
        raise ValueError("Give at least one method.")
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise ValueError(f"Two methods are called {repeated[0]!r}. Give each a name of its own.")
    return found
