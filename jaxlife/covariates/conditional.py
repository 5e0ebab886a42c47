"""A regression at given parameter values."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxlife.covariates.chart import Chart
from jaxlife.covariates.columns import Columns
from jaxlife.covariates.settings import rows_of, settings_of
from jaxlife.covariates.specification import Encoded, Specification
from jaxlife.data.covariates import Covariates
from jaxlife.distributions.distribution import Distribution
from jaxlife.errors import DataError, or_error
from jaxlife.runtime.placement import put


class Conditional:
    """A distribution for each setting of the covariates. Get one by calling a `Regression`, or as a fit's `dist`.

    `simulate`, `fisher_information` and `loglik` take it in place of a `Distribution`.

    >>> truth = jl.Regression(jl.weibull, aft="load")({"shape": 2.0, "scale": 100.0, "aft:load": -np.log(2)})
    >>> truth.at(load=2)
    weibull(shape=2, scale=25)
    """

    def __init__(self, specification: Specification, params: Mapping[str, Any], covariates: Any = None) -> None:
        if not isinstance(params, Mapping):
            raise ValueError(f"params must be a dict, such as a fit's params, not {params!r}.")
        self.family, self.params = specification.face, dict(params)
        self.internal = Valued(
            specification, self.params, None if covariates is None else specification.encode(covariates)
        )
        if self.internal.encoded is not None:
            self.internal.values(self.internal.encoded)

    def at(self, setting: Any = None, /, **named: Any) -> Distribution:
        """The distribution at one setting. With a frame or arrays of settings, its parameters are arrays."""
        if (encoded := self.internal.encoded) is None:
            encoded = or_error(self.internal.specification.encode, rows_of(setting, named)[0])
            if isinstance(encoded, DataError) or encoded.encoding.has_memory:
                cause = f" Without them: {encoded}" if isinstance(encoded, DataError) else ""
                raise ValueError(f"Levels and knots come from the units, as in model(params, covariates=frame).{cause}")
        settings = settings_of(encoded.encoding, setting, named)
        return distribution_at(*self.internal.inner(encoded), settings.z, settings.is_lone)

    def __getattr__(self, name: str) -> Any:
        hint = f" It depends on the covariates: use fit.at(...).dist.{name}." if hasattr(Distribution, name) else ""
        raise AttributeError(f"A regression has no {name!r}.{hint}")

    def __repr__(self) -> str:
        shown = (f"{value:.6g}" if isinstance(value, float) else value for value in self.params.values())
        return f"{self.family.name}({', '.join(f'{k}={v}' for k, v in zip(self.params, shown, strict=True))})"


class Valued:
    """The record behind a `Conditional`. That of a fit has the fit's own coordinates, which never overflow."""

    def __init__(self, specification: Specification, params: Mapping[str, Any], encoded: Encoded | None) -> None:
        self.specification, self.params, self.encoded = specification, params, encoded
        self.fitted: tuple[Chart, np.ndarray] | None = None
        self.count: np.ndarray | None = None

    def on(self, covariates: Any) -> Encoded:
        """These rows, with any levels and knots that it has learnt."""
        return self.specification.encode(covariates) if self.encoded is None else self.encoded.on(covariates)

    def units(self, covariates: Any) -> Encoded:
        """Those of a test plan; by default its own."""
        if covariates is not None:
            return self.on(covariates).as_units()
        if self.encoded is None:
            raise ValueError("A regression needs its units: pass covariates=, with a row for each.")
        if self.fitted is None:  # a fit's own columns are those of its estimates, whatever has changed since
            self.encoded.encoding.require_unchanged()
        return self.encoded.as_units() if self.count is None else self.encoded.repeated(self.count)

    def values(self, encoded: Encoded) -> list[Any]:
        """Checked, and in order. They may be traced."""
        space = encoded.model.space
        checked = {name: space.checked(name, value) for name, value in self.params.items()}
        if missing := [name for name in space.names if name not in checked]:
            raise ValueError(f"params needs a value for {', '.join(missing)}.")
        if any(map(jnp.ndim, checked.values())):
            raise ValueError("A regression needs one value for each parameter, not arrays.")
        space.require_room(found := [checked[name] for name in space.names])
        return found

    def inner(self, encoded: Encoded) -> tuple[Chart, np.ndarray]:
        """A chart, and the coordinates in it."""
        if self.fitted is not None:
            return self.fitted
        u, p = encoded.model.space.unconstrained(np.array(self.values(encoded), float)), len(encoded.z)
        # With unit columns about 0, v is u.
        plain = Columns(encoded.z, np.zeros(p), np.eye(p))
        return (
            chart := Chart(encoded.model, encoded.encoding, plain, np.zeros(len(u), bool), np.zeros(p))
        ), chart.inward(u[None])[0]


def of_fit(chart: Chart, v: np.ndarray, params: dict[str, float], covariates: Covariates, count: Any) -> Conditional:
    found = Conditional(chart.model.face.internal, params)
    found.internal.encoded = Encoded(chart.model, chart.encoding, covariates, chart.columns.z)
    found.internal.fitted, found.internal.count = (chart, v), count
    return found


def distribution_at(chart: Chart, v: np.ndarray, z: np.ndarray, is_lone: bool) -> Distribution:
    values = chart.shown.space.natural(chart.at(v[None], z)[0][0])
    return Distribution(chart.shown.face, tuple(map(put, values[0] if is_lone else values.T.copy())))


def refuse_covariates(covariates: Any, family: Any) -> None:
    if covariates is not None:
        raise ValueError(
            f"{family.name} has no use for covariates. Give it some, as in jl.Regression(family, aft='x')."
        )
