"""A model that is no family goes through the search, standard errors and intervals as it is."""

from types import SimpleNamespace

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

import jaxlife as jl
from jaxlife.designs.source import Source
from jaxlife.distributions.model import Model
from jaxlife.distributions.parameters import ParameterSpace
from jaxlife.estimators.likelihood import mle
from jaxlife.inference.fitting import fit_quietly
from jaxlife.runtime.layout import layout_for
from jaxlife.search import make_plan
from jaxlife.theory.information import unit_information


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


def test_a_group_with_no_failures_is_boundary_and_not_redundant():
    late = np.arange(40) < 15
    data = jl.Lifetimes(np.random.default_rng(0).exponential(10, 40) + late, event=~late, entry=1.0 * late)
    fit = fit_quietly(make_plan(LateEntrants(), mle, None), data)
    assert fit.status == "boundary"
    assert "toward ratio -> inf" in fit.message


def test_what_would_use_one_typical_row_refuses():
    for call in (
        lambda: unit_information(LateEntrants(), np.ones(2), jl.Complete().internal, None),
        lambda: Source(LateEntrants(), np.ones(2), 10, jl.Complete().internal, 0).draw(range(1), layout_for(16)),
    ):
        with pytest.raises(ValueError, match="those of late_entrants differ"):
            call()
