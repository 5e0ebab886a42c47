"""A fitted regression at chosen settings of its covariates."""

from __future__ import annotations

from collections.abc import Callable
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxlife.covariates.conditional import distribution_at
from jaxlife.covariates.settings import Settings, settings_of
from jaxlife.distributions.distribution import Distribution
from jaxlife.inference import bayesian, intervals, regression_plots
from jaxlife.inference.at_settings import Acceleration, AtSettings
from jaxlife.inference.derived import Quantity
from jaxlife.inference.fitted import Fitted
from jaxlife.runtime.tracing import entry

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class AtRecord(NamedTuple):
    fit: Fitted
    settings: Settings


class FitAt:
    """What `Fit.at` returns.

    Attributes:
        dist: The fitted distribution there. For several settings its parameters are arrays. It is of the regression's
            own family if that can take up the effects, and otherwise has a `time_ratio` or a `hazard_ratio` as well.
        status: The fit's.
    """

    def __init__(self, fit: Fitted, settings: Settings) -> None:
        self.internal, self.status = AtRecord(fit, settings), fit.status
        self.dist = distribution_at(fit.chart, fit.u, settings.z, settings.is_lone)

    @entry("estimate")
    def estimate(
        self,
        quantity: Callable[[Distribution], Any],
        level: float = 0.95,
        kind: str = intervals.USUAL,
        *,
        bounds: tuple[float, float] | None = None,
        replicates: int = 1000,
        seed: int = 0,
        side: str = "both",
        loss: str | None = None,
        c: float | None = None,
    ) -> Quantity:
        """As `Fit.estimate`. `quantity` sees one setting at a time, and several settings make the first axis."""
        fit, settings = self.internal
        estimand = AtSettings.of(quantity, fit.chart, settings.z, settings.is_lone)
        own = bayesian.loss_for(fit, loss, c)
        return intervals.of_quantity(fit, estimand, level, kind, bounds, replicates, seed, side, own)

    @entry("plot")
    def plot(self, kind: str | None = None, ax: Axes | None = None, *, level: float | None = 0.95) -> Axes:
        """A curve for each setting: "survival" (the default), "hazard", "density", "weibull" or "lognormal" paper."""
        return regression_plots.draw_settings(*self.internal, kind or "survival", ax, level)

    def __repr__(self) -> str:
        fit, settings = self.internal
        where = settings.label(0) if settings.is_lone else f"{settings.z.shape[1]} settings"
        return f"{fit.model.name} ({self.status}) at {where}: {self.dist!r}"


def acceleration(fit: Fitted, test: Any, use: Any, p: float) -> Acceleration:
    at_test, at_use = (settings_of(fit.chart.encoding, each, {}) for each in (test, use))
    if at_use.z.shape[1] != 1:
        raise ValueError("use must be one setting, such as {'celsius': 40}. test may be several.")
    if not isinstance(p, Real) or not 0 < float(p) < 1:
        raise ValueError(f"p is the share that has failed, between 0 and 1, not {p!r}.")
    lives = AtSettings.of(lambda dist: dist.quantile(p), fit.chart, np.hstack([at_use.z, at_test.z]), False)
    return Acceleration(lives, float(p), () if at_test.is_lone else (at_test.z.shape[1],))
