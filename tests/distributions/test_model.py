"""A model that is no family goes through the search, standard errors and intervals as it is."""

from types import SimpleNamespace

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

import jaxlife as jl
from jaxlife.distributions.model import Model
from jaxlife.distributions.parameters import ParameterSpace
from jaxlife.estimators.likelihood import mle
from jaxlife.inference.fitting import fit_quietly
from jaxlife.search import make_plan


class LateEntrants(Model):
    """Exponential lives, longer by `ratio` on the rows that entered late."""

    face = SimpleNamespace(name="late_entrants")
    space = ParameterSpace("late_entrants", {"scale": jl.positive, "ratio": jl.positive})
    support = jl.positive

    def at(self, u, rows=None):
        late = 0.5 if rows is None else jnp.sign(rows.entered)
        return jl.exponential.internal.at([u[0] + late * u[1]])


def test_rows_can_have_distributions_of_their_own():
    late = np.arange(40) < 15
    on_test = np.random.default_rng(0).exponential(np.where(late, 30, 10))
    fit = fit_quietly(make_plan(LateEntrants(), mle, None), jl.Lifetimes(on_test + late, entry=1.0 * late))
    scale, ratio = on_test[~late].mean(), on_test[late].mean() / on_test[~late].mean()
    assert fit.params == pytest.approx({"scale": scale, "ratio": ratio}, rel=1e-8)
    assert fit.stderr == pytest.approx({"scale": scale / 5, "ratio": ratio * np.sqrt(1 / 15 + 1 / 25)}, rel=1e-5)

    def excess_deviance(r):
        pooled = np.mean(on_test / np.where(late, r, 1))
        return 2 * (40 * np.log(pooled / scale) + 15 * np.log(r / ratio)) - stats.chi2(1).ppf(0.95)

    exact = [optimize.brentq(excess_deviance, ratio, ratio * far) for far in (0.01, 100)]
    assert fit.confint(kind="profile")["ratio"] == pytest.approx(exact, rel=1e-5)
