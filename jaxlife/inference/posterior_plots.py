"""A parameter's posterior density beside its prior."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from jaxlife.estimators.posterior import Bayesian
from jaxlife.inference import bayesian
from jaxlife.inference.fitted import Fitted
from jaxlife.numerics.constraints import Constraint, real
from jaxlife.posterior.credible import Quantiles
from jaxlife.reporting import plots

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw(ax: Axes, fits: Mapping[str, Fitted], level: float | None, parameter: str | None) -> tuple[str, str]:
    """It returns the labels of the axes."""
    first = next(iter(fits.values()))
    name = parameter or next(compress(first.model.space.names, first.plan.free), "")
    sketches = {label: _Sketch(fit, name) for label, fit in fits.items()}
    low, high = min(each.low for each in sketches.values()), max(each.high for each in sketches.values())
    is_logarithmic = low > 0 and high > 100 * low
    x = np.geomspace(low, high, 400) if is_logarithmic else np.linspace(low, high, 400)
    per_unit = x * np.log(10) if is_logarithmic else 1
    for label, sketch in sketches.items():
        suffix, density = f": {label}" * (len(fits) > 1), sketch.density(x) * per_unit
        plots.curve(ax, x, density, f"posterior{suffix}")
        colour = ax.lines[-1].get_color()
        if level is not None:
            ends = bayesian.of_parameters(fits[label], level, "equal_tailed", "both")[:, sketch.index]
            plots.shade(ax, x, density, ends, f"{100 * level:g}% interval" * (len(fits) == 1), colour)
        if (prior := sketch.prior) is not None:
            with sketch.whole_prior.as_it_was():
                heights, kind = prior.density(x) * per_unit, "prior"
            if np.isinf(prior.log_mass):
                heights, kind = heights / heights.max() * density.max() / 4, "prior (improper, on no scale)"
            plots.dashes(ax, x, heights, f"{kind}{suffix}", colour)
    ax.set_ylim(
        0, min(ax.get_ylim()[1], 2 * max((each.density(x) * per_unit)[4:-4].max() for each in sketches.values()))
    )
    if is_logarithmic:
        plots.logarithmic_x(ax)
    return name, "density per decade" if is_logarithmic else "density"


class _Sketch:
    """A kernel estimate on the scale that has no ends, so that none of it spills over one."""

    def __init__(self, fit: Fitted, name: str) -> None:
        if not isinstance(method := fit.plan.method, Bayesian):
            raise ValueError(f"Only a fit by jl.Bayes has a posterior to draw, and this one is by {method.name}.")
        self.index, draws = fit.model.space.index(name), bayesian.kept_by(fit).draws
        if not fit.plan.free[self.index]:
            raise ValueError(f"{name} is fixed, so it has no posterior.")
        self.whole_prior = method.prior
        self.prior, self.within = method.prior.marginals.get(self.index), Constraint(*method.prior.ends[:, self.index])
        values = list(fit.model.space.constraints.values())[self.index].natural(
            draws.plain[0, fit.plan.free[: self.index].sum()]
        )
        # Between two ends, the draws are mirrored in both instead.
        self.mirrors = [self.within.low, self.within.high] if np.isfinite(self.within.high - self.within.low) else []
        self.scale = real if self.mirrors else self.within
        self.points, self.weight = self.scale.unconstrained(values).clip(-1e300, 1e300), draws.weight[0]
        quantiles = Quantiles(self.points[None, None], draws.weight).at(
            np.array([1e-3, *np.arange(0.05, 1, 0.1), 1 - 1e-3])
        )[0, 0]
        # The narrowest tenth stands for the spread, which two modes far apart would overstate.
        self.bandwidth = 4 * np.diff(quantiles[1:-1]).min() * draws.effective[0] ** -0.2
        ends = self.scale.natural(quantiles[[0, -1]] + 2 * self.bandwidth * np.array([-1, 1]))
        self.low, self.high = np.clip(ends, *np.nextafter([self.within.low, self.within.high], ends[::-1]))

    def density(self, x: np.ndarray) -> np.ndarray:
        def at(t: float) -> float:
            return sum(
                self.weight @ np.exp(-(((each - self.points) / self.bandwidth) ** 2) / 2)
                for each in (t, *(2 * end - t for end in self.mirrors))
            )

        with np.errstate(all="ignore"):
            heights = np.array(list(map(at, self.scale.unconstrained(x)))) / (
                self.bandwidth * np.sqrt(2 * np.pi) * self.scale.slope(x)
            )
        return np.where(self.within.contains(x), np.nan_to_num(heights, posinf=0), 0)
