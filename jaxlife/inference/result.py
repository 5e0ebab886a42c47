"""The result of one fit."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife.data.chunks import Chunk
from jaxlife.data.lifetimes import Lifetimes
from jaxlife.designs.assumed import assumed_design
from jaxlife.designs.designs import Design
from jaxlife.designs.source import Source
from jaxlife.distributions.distribution import Distribution
from jaxlife.errors import FitWarning, normal_quantile, unknown_name
from jaxlife.estimators.kinds import (
    MaximumLikelihood,
)
from jaxlife.inference import fit_plots, goodness, summary
from jaxlife.inference.batching import rows_for, single_chunk
from jaxlife.inference.bootstrap import Bootstrap, bootstrap, percentiles
from jaxlife.inference.criteria import Criteria
from jaxlife.inference.derived import Derived, Quantity, delta_stderr, wald_bounds
from jaxlife.inference.profile import profile_at, profile_bounds
from jaxlife.numerics.constraints import interval
from jaxlife.reporting.display import Displayed, Text, as_table
from jaxlife.search import (
    STATUSES,
    Estimates,
    Plan,
)

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class Fit(Criteria, Displayed):
    """One family fitted to one sample by one method.

    Attributes:
        status: "converged", "boundary", "unidentified", "failed" or, in a batch, "invalid".
        message: What the warning said, or "".
        params: The estimates by name; the last point reached if the fit did not converge.
        stderr: Their standard errors: 0 if fixed, NaN if the fit did not converge or no formula applies.
        cov: Their covariance, in the order of `family.parameters`.
        loglik: The log-likelihood at the estimates, whatever the method.
        fixed: The parameters that were held, with their values.
        n, k: The numbers of units and of free parameters.
    """

    def __init__(
        self,
        plan: Plan,
        data: Lifetimes | None,
        estimates: Estimates,
        message: str = "",
        design: Design | None = None,
        information: str = "observed",
    ) -> None:
        self._plan, self._data, self._design, self._information = plan, data, design, information
        self._u, self._covariance = estimates.u[0], estimates.covariance[0]
        self.family, self.method = plan.model.face, plan.method.name
        self.status, self.message = STATUSES[estimates.status[0]], message
        names, values = self.family.parameters, estimates.values(plan)[0]
        self.params = dict(zip(names, values.tolist(), strict=True))
        self.stderr = dict(zip(names, estimates.stderr(plan)[0].tolist(), strict=True))
        self.fixed = {name: self.params[name] for name, free in zip(names, plan.free, strict=True) if not free}
        slopes = self._plan.model.space.slopes(values)
        with np.errstate(over="ignore", invalid="ignore"):
            self.cov = np.where(np.outer(plan.free, plan.free), self._covariance * np.outer(slopes, slopes), 0)
        self.loglik = float(estimates.loglik[0])
        self.n, self.k = np.nan if data is None else data.n, int(plan.free.sum())

    @property
    def converged(self) -> bool:
        """Whether an estimate exists and was found."""
        return self.status == "converged"

    @property
    def data(self) -> Lifetimes:
        """The sample."""
        if self._data is None:
            raise ValueError(f"This sample is invalid: {self.message}")
        return self._data

    @cached_property
    def design(self) -> Design | None:
        """The design that was given or is assumed. None if the data do not show one."""
        return self._design or assumed_design(self.data)

    @cached_property
    def dist(self) -> Distribution:
        """The fitted distribution. For `umvue` it has the unbiased PDF and CDF, not the plug-in ones."""
        values = np.array(list(self.params.values()))
        return self._plan.method.predict(self._plan.model.at_values(values), self.n)

    def confint(
        self, level: float = 0.95, kind: str = "wald", *, replicates: int = 1000, seed: int = 0
    ) -> dict[str, tuple[float, float]]:
        """Intervals for the parameters, as {name: (low, high)}. NaN if the fit did not converge.

        Args:
            kind: "wald" works on the log or logit scale, so it stays in range. "profile" (for `mle`)
                inverts the likelihood ratio, and gives the end of the range where the profile never
                closes. "bootstrap" gives percentiles of `replicates` refits.
        """
        z = normal_quantile(level)
        if kind not in ("wald", "profile", "bootstrap"):
            raise unknown_name("kind of interval", kind, ("wald", "profile", "bootstrap"))
        if kind == "bootstrap" and self.converged:
            return self._bootstrap_for_interval(replicates, seed).confint(level)
        if kind == "profile" and self.converged and self.k:
            bounds = profile_bounds(self._profile_plan(), self._chunk(), self._u, self._covariance, z)
            pairs = self._plan.model.space.natural(bounds.T).T
        else:
            ranges = self.family.constraints.items()
            pairs = np.array([within.wald(self.params[name], self.stderr[name], z) for name, within in ranges])
        intervals = {name: (float(low), float(high)) for name, (low, high) in zip(self.params, pairs, strict=True)}
        return intervals | {name: (value, value) for name, value in self.fixed.items()}

    def profile(self, parameter: str, values: Sequence[float] | None = None) -> pd.DataFrame:
        """The profile log-likelihood of one parameter, by default across its 99% interval."""
        plan, j = self._profile_plan(), self._plan.model.space.index(parameter)
        if parameter in self.fixed:
            raise ValueError(f"{parameter} is fixed, so it has no profile.")
        within = self.family.constraints[parameter]
        if values is not None:
            grid = within.unconstrained(np.atleast_1d(np.asarray(self._plan.model.space.checked(parameter, values))))
        elif self.converged:
            ends = within.unconstrained(np.array(self.confint(0.99, "profile")[parameter]))
            low, high = np.where(np.isfinite(ends), ends, self._u[j] + np.array([-6, 6]))
            grid = np.linspace(low, high, 61)
        else:
            raise ValueError(f"This fit is {self.status}, so say where to profile {parameter}, with values=.")
        heading = self._covariance[j] / self._covariance[j, j] if self.converged else np.eye(len(self._u))[j]
        warm = self._u + np.outer(grid - self._u[j], heading)
        loglik = profile_at(plan, self._chunk(), np.full(len(grid), j), warm, self._u).loglik
        return as_table({"value": within.natural(grid), "loglik": loglik})

    def estimate(
        self,
        quantity: Callable[[Distribution], Any],
        level: float = 0.95,
        kind: str = "wald",
        *,
        bounds: tuple[float, float] | None = None,
        replicates: int = 1000,
        seed: int = 0,
    ) -> Quantity:
        """Any function of the distribution, scalar or over a grid, with its standard error and interval.

        "wald" uses the delta method on a scale that keeps the interval in range: log for a positive
        quantity, asinh(logit) for a probability. The range is found by moving the parameters far;
        `bounds` states it instead. "bootstrap" uses the deviation and percentiles of refits.

        >>> fit = jl.fit(jl.weibull, jl.datasets.carbon_fibers())
        >>> b10 = fit.estimate(lambda d: d.quantile(0.1))
        >>> print(f"{b10.value:.3f} ({b10.low:.3f}, {b10.high:.3f})")
        1.315 (1.120, 1.544)
        """
        z, derived = normal_quantile(level), Derived.of(quantity, self._plan.model, self._plan.method)
        if kind not in ("wald", "bootstrap"):
            raise unknown_name("kind of interval", kind, ("wald", "bootstrap"))
        value, gradient = derived.evaluate(self._u[None], self.n)
        if kind == "bootstrap" and self.converged:
            refits = derived.evaluate(self._bootstrap_for_interval(replicates, seed)._u, self.n)[0]
            with np.errstate(invalid="ignore"):
                stderr = refits.std(axis=0, ddof=1, keepdims=True) if len(refits) > 1 else value * np.nan
            low, high = percentiles(refits, level)[:, None]
        else:
            stderr = delta_stderr(gradient, self._covariance[None], self._plan.free)
            if bounds is None:
                ranges = derived.ranges(self._u, self.n)
            elif ((value < interval(*bounds).low) | (value > bounds[1])).any():
                raise ValueError(f"The estimate lies outside bounds={bounds}.")
            else:
                ranges = np.broadcast_to(np.array(bounds, float), (*derived.shape, 2))
            low, high = wald_bounds(value, stderr, ranges, z)
        return Quantity(*(row[0] if derived.shape else float(row[0]) for row in (value, stderr, low, high)), level)  # type: ignore[call-arg]

    def bootstrap(self, replicates: int = 1000, seed: int = 0, kind: str | None = None) -> Bootstrap:
        """Refit many samples like this one, as one batch, and count the refits that fail.

        `kind` is "parametric" (simulate from the fit, under its design) or "resample" (draw units with
        replacement). The default is parametric wherever a design is known.
        """
        return bootstrap(self, replicates, seed, kind)

    def goodness_of_fit(self, replicates: int = 1000, seed: int = 0) -> pd.DataFrame:
        """Kolmogorov-Smirnov, Cramér-von Mises and Anderson-Darling tests, as rows "ks", "cvm" and "ad".

        The p-values allow for estimation and censoring: each simulated sample is refitted by the same
        method, and those that converge make up the null distribution.
        """
        return goodness.goodness_of_fit(self, replicates, seed)

    def table(self, level: float = 0.95) -> pd.DataFrame:
        """One row for each parameter, with its standard error and Wald interval."""
        return as_table(
            [
                {"parameter": name, "estimate": self.params[name], "stderr": self.stderr[name]}
                | {"low": low, "high": high, "status": "fixed" if name in self.fixed else self.status}
                for name, (low, high) in self.confint(level).items()
            ]
        )

    def summary(self) -> Text:
        """The fit as readable text."""
        return Text(repr(self))

    def plot(self, kind: str | None = None, ax: Axes | None = None, **options: Any) -> Axes:
        """Draw this fit with its data. See `jl.plot`."""
        return fit_plots.plot(self, kind, ax, **options)

    def _display(self) -> tuple[list[str], pd.DataFrame, list[str]]:
        return summary.heading(self), self.table(), summary.notes(self)

    def _chunk(self) -> Chunk:
        return single_chunk(rows_for(self._plan, self.data)[1])

    def _require_estimate(self, what: str) -> None:
        if not self.converged:
            raise ValueError(f"{what} needs an estimate, and this fit is {self.status}. {self.message}".strip())

    def _profile_plan(self) -> Plan:
        if not isinstance(self._plan.method, MaximumLikelihood):
            raise ValueError(f"A profile likelihood needs method='mle', not {self.method}. Use the bootstrap.")
        return self._plan

    def _source(self, seed: int) -> Source:
        if self.design is None:
            raise ValueError(
                f"No design simulates {' and '.join(sorted(self.data.features))} data. Use kind='resample'."
            )
        values = np.array(list(self.params.values()))
        return Source(self._plan.model, values, self.n, self.design.internal, seed, stream_follows_truth=False)

    def _refit_plan(self) -> Plan:
        assert self.design is not None
        return replace(self._plan, starts=None).for_data(self.design.internal.features)

    def _bootstrap_for_interval(self, replicates: int, seed: int) -> Bootstrap:
        result = self.bootstrap(replicates, seed)
        if (lost := replicates - result.counts["converged"]) > 0.025 * replicates:
            warnings.warn(
                f"{lost} of {replicates} refits have no estimate and are left out, so the interval is too "
                "narrow. See fit.bootstrap().counts, or use kind='profile'.",
                FitWarning,
                stacklevel=3,
            )
        return result
