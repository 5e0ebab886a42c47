import warnings

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxlife as jl

EW = jl.exponentiated_weibull
# Computed with SciPy: power, shape, scale, log-likelihood.
CARBON = {
    "mle": (1.31685, 2.40914, 2.68241, -141.33203),
    "lse": (0.409534, 5.49769, 3.49980, -153.05464),
    "wlse": (0.847078, 3.20037, 3.05885, -142.18794),
    "percentile": (1.55963, 2.15124, 2.51855, -141.46311),
    "percentile_log": (0.506983, 4.72031, 3.38832, -148.33528),
    "percentile_base": (2.97057, 1.42523, 1.85893, -144.13384),
    "percentile_hazard": (2.29596, 1.78680, 2.13749, -142.00495),
    "ranked_set": (1.14890, 2.68679, 2.80697, -141.52500),
    "moments": (1.36724, 2.36487, 2.64692, -141.33556),
    "lmoments": (1.09222, 2.68044, 2.86119, -141.42553),
    "cvm": (0.405209, 5.63043, 3.49091, -154.98423),
    "ad": (1.13264, 2.65162, 2.82287, -141.41659),
}


@pytest.fixture
def small():
    return stats.weibull_min(1.5, scale=20).rvs(30, random_state=0)


@pytest.mark.parametrize("method", CARBON)
def test_carbon_fibres_in_any_unit(carbon, method):
    with warnings.catch_warnings(action="error", category=jl.FitWarning):
        fits = {unit: jl.fit(EW, carbon * unit, method) for unit in (1, 1e-9, 1e9)}
    assert (*fits[1].params.values(), fits[1].loglik) == pytest.approx(CARBON[method], rel=1e-5)
    for unit, fit in fits.items():
        assert fit.status == "converged"
        for values, base in ((fit.params, fits[1].params), (fit.stderr, fits[1].stderr)):
            assert values == pytest.approx(base | {"scale": base["scale"] * unit}, rel=1e-4, abs=0)


def test_carbon_fibre_errors_and_criteria(carbon):
    fit = jl.fit(EW, carbon)
    assert list(fit.stderr.values()) == pytest.approx([0.59749, 0.60617, 0.45025], rel=2e-5)
    assert (fit.aic, fit.aicc, fit.bic, fit.hqc) == pytest.approx((288.6641, 288.9141, 296.4796, 291.8271), abs=1e-4)
    assert np.sqrt(np.diag(fit.cov)) == pytest.approx(list(fit.stderr.values()))
    low, high = fit.confint(0.9)["power"]
    assert (low, high) == pytest.approx(1.31685 * np.exp(np.array([-1, 1]) * 1.644854 * 0.59749 / 1.31685), rel=1e-4)
    assert all(text in fit.summary() for text in ("converged", "1.3168", "0.59749", "288.664"))


@pytest.mark.parametrize(
    ("family", "expected"),
    [
        (jl.weibull, (2.79286, 2.94370, -141.52930)),
        (jl.marshall_olkin_weibull, (0.692610, 3.00937, 3.17622, -141.48301)),
        (jl.exponentiated_gamma, (3.47547, 1.28005, -145.08972)),
    ],
)
def test_carbon_fibres_by_other_families(carbon, family, expected):
    fit = jl.fit(family, carbon)
    assert (*fit.params.values(), fit.loglik) == pytest.approx(expected, rel=1e-5)


def test_a_fixed_parameter_comes_back_unchanged(small):
    fit = jl.fit(jl.weibull, small, fixed={"shape": 0.1 + 0.2})
    assert fit.params == {"shape": 0.1 + 0.2, "scale": pytest.approx(np.mean(small**0.3) ** (1 / 0.3), rel=1e-10)}
    assert fit.stderr == {"shape": 0, "scale": pytest.approx(fit.params["scale"] / 0.3 / np.sqrt(30), rel=1e-5)}
    assert not fit.cov[0].any()
    assert not fit.cov[:, 0].any()
    assert fit.aic == pytest.approx(2 - 2 * fit.loglik)
    nothing_free = jl.fit(jl.weibull, small, fixed={"shape": 2, "scale": 9})
    assert nothing_free.loglik == pytest.approx(stats.weibull_min(2, scale=9).logpdf(small).sum())


@pytest.mark.parametrize("convert", [list, tuple, np.float32, np.int32, jnp.asarray, pd.Series, jl.Lifetimes])
def test_any_container(convert):
    times = np.arange(3, 33) ** 2
    assert jl.fit(jl.weibull, convert(times)).params == jl.fit(jl.weibull, times.astype(float)).params


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([1, np.nan, 3], "position 1 is nan"),
        (pd.Series([1, None, 3], dtype="Int64"), "position 1 is nan"),
        (np.ma.masked_equal([1, 9, 3], 9), "position 1 is nan"),
        ([1, 2, np.inf], "position 2 is inf"),
        ([1, -2, 3], "position 1 is -2"),
        ([0, 2, 3], "position 0 is 0.*left-censored"),
        ([1, "2", 3], "position 1 is '2'"),
        ([], "empty"),
        ([4.0] * 20, "1 distinct time, too few for 2"),
        ([[1, 2], [3, 4]], "fit_batch"),
        ("times.csv", "jl.read"),
    ],
)
def test_bad_data_are_named(data, message):
    with pytest.raises(jl.DataError, match=message):
        jl.fit(jl.weibull, data)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "mel"}, "Valid: mle, "),
        ({"fixed": {"shap": 1}}, "Did you mean 'shape'"),
        ({"fixed": {"shape": 0}}, "shape = 0 is out of range"),
        ({"starts": 0}, "starts must be"),
        ({"solver": "newton"}, "optax"),
        ({"precision": "float32"}, "Valid: float64, mixed"),
        ({"method": "lse", "information": "expected"}, "not that of lse"),
        ({"method": "umvue"}, "jl.exponentiated"),
    ],
)
def test_bad_arguments_are_named(small, options, message):
    with pytest.raises(ValueError, match=message):
        jl.fit(jl.weibull, small, **options)


def test_a_bad_sample_is_invalid_and_changes_no_other():
    samples = stats.weibull_min(2).rvs((200, 30), random_state=0)
    clean, spoilt = jl.fit_batch(jl.weibull, samples), samples.copy()
    spoilt[3, 7], spoilt[50], spoilt[199, 0] = np.nan, 2.0, -1
    for fits in (jl.fit_batch(jl.weibull, spoilt), jl.fit_batch(jl.weibull, list(spoilt))):
        assert list(np.flatnonzero(fits.status == "invalid")) == [3, 50, 199]
        np.testing.assert_array_equal(fits.params["shape"][fits.converged], clean.params["shape"][fits.converged])
        assert "position 7 is nan" in fits[3].summary()
        assert "1 distinct" in fits[50].message
        assert list(fits.table()["status"]) == list(fits.status)


def test_a_batch_of_mixed_sizes_and_kinds_equals_single_fits(small):
    samples = [small, small[:20], jl.Lifetimes(small, small < 25), [], small[:17]]
    fits = jl.fit_batch(jl.weibull, samples)
    assert list(fits.status) == ["converged"] * 3 + ["invalid", "converged"]
    for index in (0, 1, 2, -1):
        single = jl.fit(jl.weibull, samples[index])
        assert fits[index].params == pytest.approx(single.params, rel=1e-9)
        assert (fits.stderr["scale"][index], fits.bic[index]) == pytest.approx(
            (single.stderr["scale"], single.bic), 1e-5
        )
