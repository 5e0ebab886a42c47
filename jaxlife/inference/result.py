"""The result of one fit."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife.covariates.settings import settings_of
from jaxlife.data.lifetimes import Lifetimes
from jaxlife.distributions.distribution import Distribution
from jaxlife.estimators.posterior import Bayesian
from jaxlife.inference import bayesian, fit_plots, goodness, intervals, regression_plots, summary
from jaxlife.inference.bootstrap import Bootstrap, bootstrap
from jaxlife.inference.criteria import Criteria
from jaxlife.inference.derived import Quantity
from jaxlife.inference.fitted import Fitted
from jaxlife.inference.optima import optima_table
from jaxlife.inference.prediction import FitAt, acceleration
from jaxlife.inference.profile import profile_curve
from jaxlife.inference.residuals import residuals
from jaxlife.reporting.display import Displayed, Rows, Text, as_table
from jaxlife.runtime.tracing import entry

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class _OnRecord:
    """An attribute that the record holds, so that what a user assigns to it takes effect."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, fit: Fit | None, owner: type) -> Any:
        return self if fit is None else getattr(fit.internal, self.name)

    def __set__(self, fit: Fit, value: Any) -> None:
        fit.internal = copy.copy(fit.internal)  # a copy of the fit may share it
        setattr(fit.internal, self.name, value)


class Fit(Criteria, Displayed):
    """One family or regression fitted to one sample by one method.

    Attributes:
        family: The family or regression that was fitted.
        method: The method's name.
        status: "converged", "boundary", "unidentified", "failed" or, in a batch, "invalid".
        message: What the warning said, or a note on an estimate with no regular standard error, or "".
        params: The estimates by name; the last point reached if the fit did not converge.
        stderr: Their standard errors: 0 if fixed, NaN if the fit did not converge or no formula applies.
        cov: Their covariance, in the order of `params`.
        loglik: The log-likelihood at the estimates, whatever the method.
        fixed: The parameters that were held, with their values.
        n, k: The numbers of units and of free parameters.
        dist: The fitted distribution. For `umvue` it has the unbiased PDF and CDF, not the plug-in ones. For a
            regression it is the model at the estimates, which `simulate` takes; `at` gives a distribution.
        design: The design that was given or is assumed. None if the data do not show one.
    """

    method, message, dist, design = _OnRecord(), _OnRecord(), _OnRecord(), _OnRecord()

    def __init__(self, record: Fitted) -> None:
        self.internal, free = record, record.plan.free
        self.family, self.status = record.model.face, record.status
        self.params, self.stderr = record.by_name(record.values), record.by_name(record.stderr)
        self.fixed = {name: value for (name, value), held in zip(self.params.items(), ~free, strict=True) if held}
        slopes = record.model.space.slopes(record.values)
        with np.errstate(over="ignore", invalid="ignore"):
            self.cov = np.where(np.outer(free, free), record.reported.covariance[0] * np.outer(slopes, slopes), 0)
        is_cornered = record.estimates.is_cornered[0]
        self.cov[np.outer(is_cornered, free) | np.outer(free, is_cornered)] = np.nan
        self.loglik, self.n, self.k = record.loglik, record.n, int(free.sum())

    @property
    def converged(self) -> bool:
        """Whether an estimate exists and was found."""
        return self.status == "converged"

    @property
    def data(self) -> Lifetimes:
        """The sample."""
        return self.internal.data

    @property
    def modes(self) -> dict[str, Distribution]:
        """For a `competing` family: by label, the life that a unit would have if that mode were the only one."""
        return self.dist.modes

    @property
    def posterior(self) -> dict[str, np.ndarray]:
        """For `Bayes`: equally weighted draws of each free parameter, by chain and draw, as ArviZ takes them."""
        with entry("posterior"):
            return bayesian.draws(self.internal)

    @property
    def mcse(self) -> dict[str, float]:
        """For `Bayes`: the Monte Carlo error of each estimate."""
        return self.internal.by_name(bayesian.errors(self.internal.plan, self.internal.estimates)[0])

    @property
    def log_marginal_likelihood(self) -> float:
        """For `Bayes`: the log of the likelihood's mean under the prior. NaN if that prior is improper."""
        return float(bayesian.log_marginals(self.internal.plan, self.internal.estimates)[0])

    @property
    def diagnostics(self) -> dict[str, Any]:
        """For `Bayes`: the `sampler`, its `effective_draws`, the weights' `pareto_k`, and for MCMC `r_hat`."""
        found = bayesian.diagnostics(self.internal.plan, self.internal.estimates)
        return {name: values[0].item() for name, values in found.items()}

    def cumulative_incidence(self, t: Any, mode: Any = None) -> Any:
        """The fitted probability of failure by t from one mode, or a dict of all. `estimate` gives its interval."""
        return self.dist.cumulative_incidence(t, mode)

    @entry("confint")
    def confint(
        self,
        level: float = 0.95,
        kind: str = intervals.USUAL,
        *,
        replicates: int = 1000,
        seed: int = 0,
        side: str = "both",
    ) -> dict[str, tuple[float, float]]:
        """Intervals for the parameters, as {name: (low, high)}. NaN if the fit did not converge.

        Args:
            kind: "wald" works on the log or logit scale, so it stays in range. "profile" (for `mle`)
                inverts the likelihood ratio, and gives the end of the range where the profile never
                closes. "bootstrap" gives percentiles of `replicates` refits. A fit by `Bayes` has
                "equal_tailed", its default, and "hpd", the shortest interval with that probability.
            side: "lower" or "upper" gives a one-sided bound at that level, and the range's end for the other.
        """
        return intervals.of_parameters(self.internal, level, kind, replicates, seed, side)

    @entry("profile")
    def profile(self, parameter: str, values: Sequence[float] | None = None) -> pd.DataFrame:
        """The profile log-likelihood of one parameter, by default across its 99% interval."""
        grid, loglik = profile_curve(self.internal, parameter, values)
        return as_table({"value": grid, "loglik": loglik})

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
        """Any function of the distribution, scalar or over a grid, with its standard error and interval.

        "wald" uses the delta method on a scale that keeps the interval in range: log for a positive
        quantity, asinh(logit) for a probability. The range is found by moving the parameters far;
        `bounds` states it instead. "profile" (for `mle`) inverts the likelihood ratio, which is best with few
        failures. "bootstrap" uses the deviation and percentiles of refits. `side` is as in `confint`.

        A fit by `Bayes` gives the quantity's own Bayes estimate and credible interval, under the fit's loss or
        under `loss` and `c`.

        >>> fit = jl.fit(jl.weibull, jl.datasets.carbon_fibers())
        >>> b10 = fit.estimate(lambda d: d.quantile(0.1))
        >>> print(f"{b10.value:.3f} ({b10.low:.3f}, {b10.high:.3f})")
        1.315 (1.120, 1.544)
        >>> print(f"{fit.estimate(lambda d: d.quantile(0.1), 0.9, 'profile', side='lower').low:.3f}")
        1.176
        """
        own = bayesian.loss_for(self.internal, loss, c)
        return intervals.of_quantity(self.internal, quantity, level, kind, bounds, replicates, seed, side, own)

    @entry("at")
    def at(self, setting: Any = None, /, **named: Any) -> FitAt:
        """A regression at one setting of its covariates or at several, with `dist`, `estimate` and `plot`.

        Give values or arrays by name, or a dict, a DataFrame or an array with a row for each setting.

        >>> data = jl.Lifetimes([1.0, 3.0, 5.0, 7.0], covariates={"rig": ["a", "a", "b", "b"]})
        >>> fit = jl.fit(jl.Regression(jl.exponential, ph="rig"), data)
        >>> fit.at(rig=["a", "b"]).estimate(lambda d: d.mean()).value.round(3)
        array([2., 6.])
        """
        return FitAt(self.internal, settings_of(self.internal.chart.encoding, setting, named))

    @entry("acceleration_factor")
    def acceleration_factor(
        self,
        test: Any,
        use: Any,
        level: float = 0.95,
        kind: str = intervals.USUAL,
        *,
        p: float = 0.5,
        replicates: int = 1000,
        seed: int = 0,
        side: str = "both",
    ) -> Quantity:
        """How many times as long the life is at the setting `use` as at `test`, which may be several settings.

        The life is the `p` quantile, which makes no difference under `aft` alone. The rest is as in `estimate`.
        """
        ratio, loss = acceleration(self.internal, test, use, p), bayesian.loss_for(self.internal, None, None)
        return intervals.of_quantity(self.internal, ratio, level, kind, None, replicates, seed, side, loss)

    @entry("residuals")
    def residuals(self) -> np.ndarray:
        """The Cox-Snell residual of each row: its cumulative hazard, allowing for truncation.

        That of a right-censored row is censored too. A left- or interval-censored row has the mean between its bounds.
        """
        return residuals(self.internal)

    @entry("bootstrap")
    def bootstrap(self, replicates: int = 1000, seed: int = 0, kind: str | None = None) -> Bootstrap:
        """Refit many samples like this one, as one batch, and count the refits that fail.

        `kind` is "parametric" (simulate from the fit, under its design) or "resample" (draw units with
        replacement). The default is parametric wherever a design is known.
        """
        return bootstrap(self.internal, replicates, seed, kind)

    @entry("goodness_of_fit")
    def goodness_of_fit(self, replicates: int = 1000, seed: int = 0) -> pd.DataFrame:
        """Kolmogorov-Smirnov, Cramér-von Mises and Anderson-Darling tests, as rows "ks", "cvm" and "ad".

        The p-values allow for estimation and censoring: each simulated sample is refitted by the same
        method, and those that converge make up the null distribution.
        """
        return goodness.goodness_of_fit(self.internal, replicates, seed)

    @entry("optima")
    def optima(self) -> pd.DataFrame:
        """Every distinct optimum and edge that the search found, best first.

        `status` is "converged" for an interior optimum, and "boundary" for an edge, whose `note` names the
        parameters that run away. `chosen` marks the search's answer: the best interior optimum, if there is one.
        `excess` is the objective less that of the answer, so it is negative at a better edge. A method that
        adjusts the maximum lists the maxima. A fit from a batch is searched again, as `jl.fit` would.

        >>> fit = jl.fit(jl.transmuted(jl.weibull), jl.datasets.carbon_fibers())
        >>> print(fit.optima().query("status == 'converged'")[["chosen", "loglik", "estimate_lam"]].round(2))
           chosen  loglik  estimate_lam
        0    True -141.13          0.68
        1   False -141.35         -0.82
        """
        return optima_table(self.internal)

    def table(self, level: float = 0.95) -> pd.DataFrame:
        """One row for each parameter, with its standard error and Wald interval.

        A regression's coefficients also have `z` and `pvalue`, against 0, and `ratio`, their exponential, with its
        interval: a time ratio for `aft`, and a hazard ratio for `ph`. A fit by `Bayes` has credible intervals and
        `mcse`, and no tests.
        """
        return as_table(self._rows(level))

    def _rows(self, level: float = 0.95) -> Rows:
        rows: Rows = [
            {"parameter": name, "estimate": self.params[name], "stderr": self.stderr[name]}
            | {"low": low, "high": high, "status": "fixed" if name in self.fixed else self.status}
            for name, (low, high) in self.confint(level).items()
        ]
        if isinstance(self.internal.plan.method, Bayesian):
            for row in rows:
                row |= {"mcse": self.mcse[row["parameter"]], "status": row.pop("status")}
        return rows if self.internal.plan.chart is None else summary.with_tests(self.internal, rows)

    def summary(self) -> Text:
        """The fit as readable text."""
        return Text(repr(self))

    def plot(self, kind: str | None = None, ax: Axes | None = None, **options: Any) -> Axes:
        """Draw this fit with its data. See `jl.plot`."""
        return plot(self, kind, ax, **options)

    def _display(self) -> tuple[list[str], Rows, list[str]]:
        rows = self._rows()
        if self.internal.plan.chart is not None:  # so that a line fits on a screen, and a test that is none is blank
            hidden = {"z", "ratio_low", "ratio_high"} | (set() if self.fixed else {"status"})
            rows = [
                {
                    name: "" if name in ("pvalue", "ratio") and value != value else value
                    for name, value in row.items()
                    if name not in hidden
                }
                for row in rows
            ]
        return summary.heading(self.internal), rows, summary.notes(self.internal, self)


@entry("plot")
def plot(
    fits: Fit | Iterable[Fit] | Mapping[str, Fit],
    kind: str | None = None,
    ax: Axes | None = None,
    *,
    level: float | None = 0.95,
    parameter: str | None = None,
    by: str | Sequence[str] | None = None,
    at: Any = None,
    p: float | Sequence[float] = (0.1, 0.5, 0.9),
) -> Axes:
    """Draw one fit or several with their data, and return the axes.

    Args:
        fits: A fit, a list of fits, or a dict from legend labels to fits.
        kind: "density" (over a histogram), "survival" (with Kaplan-Meier), "hazard", "qq", "pp",
            "weibull" or "lognormal" (probability paper), "ttt" (total time on test), "residuals" (Cox-Snell) or
            "profile"; and for competing modes "modes" (each on Weibull paper) or "incidence". The default is
            "density" for complete data and "survival" otherwise. A regression has "survival" and the papers by group,
            "life" (against a covariate), "residuals" and "profile". A fit by `Bayes` also has "posterior".
        ax: Axes to draw on. Data that are already there are not drawn again.
        level: Of the pointwise bands and of the profile's cut-off. None leaves them out.
        parameter: The one to profile, or whose posterior to draw; by default the first that is free.
        by: For a regression, the covariates that form the groups, or the one that life is drawn against.
        at: Further settings to draw, such as the one of use. For "life", also the values of the other covariates.
        p: For "life", the quantiles to draw. The first has the band.
    """
    listed: Iterable[Any] = fits if isinstance(fits, Iterable) else [fits]
    keyed = list(fits.items() if isinstance(fits, Mapping) else ((None, fit) for fit in listed))
    for _, fit in keyed:
        if not isinstance(fit, Fit):
            raise TypeError(f"plot takes results of jl.fit, not a {type(fit).__name__}.")
    records = [(key, fit.internal) for key, fit in keyed]
    if any(record.plan.chart for _, record in records) and kind not in ("profile", "residuals", "posterior"):
        return regression_plots.draw(records, kind, ax, level, by, at, p)
    if by is not None or at is not None:
        raise ValueError("by= and at= are for a regression's plots of groups and of life.")
    return fit_plots.draw(records, kind, ax, level=level, parameter=parameter)
