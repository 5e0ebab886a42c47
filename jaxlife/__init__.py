"""Estimate lifetime distributions, and compare estimators by Monte Carlo, with JAX.

The public interface is what this module exports, with `jaxlife.papers`. Importing it turns on JAX's
64-bit mode, unless `JAX_ENABLE_X64` is set.
"""

from jaxlife import datasets, priors
from jaxlife._version import __version__
from jaxlife.catalog.classic import burr_xii, frechet, gompertz, loglogistic, lognormal, lomax, signed_gompertz
from jaxlife.catalog.gamma_type import exponentiated_gamma, gamma, generalized_gamma, lindley
from jaxlife.catalog.generators import (
    alpha_power,
    beta_g,
    exponentiated,
    exponentiated_generalized,
    gamma_dual_g,
    gamma_g,
    kumaraswamy,
    marshall_olkin,
    mcdonald,
    odd_loglogistic,
    poisson_g,
    sine_g,
    topp_leone,
    transmuted,
    weibull_g,
)
from jaxlife.catalog.weibull_type import (
    burr_x,
    exponential,
    exponentiated_exponential,
    exponentiated_weibull,
    marshall_olkin_weibull,
    rayleigh,
    weibull,
)
from jaxlife.covariates.regression import Regression
from jaxlife.covariates.temperature import arrhenius
from jaxlife.data.lifetimes import Lifetimes
from jaxlife.data.sample import Sample
from jaxlife.designs.designs import (
    Complete,
    Design,
    Hybrid,
    Masked,
    ProgressiveTypeII,
    RandomCensoring,
    RankedSet,
    TypeI,
    TypeII,
)
from jaxlife.distributions.cure import cured
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.family import Family
from jaxlife.distributions.generator import Generator
from jaxlife.distributions.parts import competing, mixture
from jaxlife.distributions.shifting import shifted
from jaxlife.errors import ChangedFunctionWarning, DataError, DataWarning, FitWarning
from jaxlife.estimators.bayes import Bayes
from jaxlife.estimators.estimator import Estimator
from jaxlife.estimators.matching import Moments
from jaxlife.estimators.penalized import Penalized
from jaxlife.estimators.rank_regression import RankRegression
from jaxlife.estimators.registry import METHODS
from jaxlife.inference.batch import FitBatch
from jaxlife.inference.checking import check_family
from jaxlife.inference.comparison import compare
from jaxlife.inference.fitting import fit
from jaxlife.inference.fitting_many import fit_batch
from jaxlife.inference.information import fisher_information
from jaxlife.inference.likelihood_ratio import likelihood_ratio_test
from jaxlife.inference.loglik import loglik
from jaxlife.inference.no_failures import zero_failure_bound
from jaxlife.inference.result import Fit, plot
from jaxlife.inference.simulation import simulate
from jaxlife.inference.stress_strength import stress_strength
from jaxlife.numerics.constraints import interval, positive, real
from jaxlife.numerics.precision import enable_float64 as _enable_float64
from jaxlife.reading import read
from jaxlife.runtime.cache import enable_cache
from jaxlife.studies.benchmark import benchmark
from jaxlife.studies.running import monte_carlo
from jaxlife.studies.study import Study, load_study
from jaxlife.theory.exact import exact_moments, exact_mse

_enable_float64()

__all__ = [
    "METHODS",
    "Bayes",
    "ChangedFunctionWarning",
    "Complete",
    "DataError",
    "DataWarning",
    "Design",
    "Distribution",
    "Estimator",
    "Family",
    "Fit",
    "FitBatch",
    "FitWarning",
    "Generator",
    "Hybrid",
    "Lifetimes",
    "Masked",
    "Moments",
    "Penalized",
    "ProgressiveTypeII",
    "RandomCensoring",
    "RankRegression",
    "RankedSet",
    "Regression",
    "Sample",
    "Study",
    "TypeI",
    "TypeII",
    "__version__",
    "alpha_power",
    "arrhenius",
    "benchmark",
    "beta_g",
    "burr_x",
    "burr_xii",
    "check_family",
    "compare",
    "competing",
    "cured",
    "datasets",
    "enable_cache",
    "exact_moments",
    "exact_mse",
    "exponential",
    "exponentiated",
    "exponentiated_exponential",
    "exponentiated_gamma",
    "exponentiated_generalized",
    "exponentiated_weibull",
    "fisher_information",
    "fit",
    "fit_batch",
    "frechet",
    "gamma",
    "gamma_dual_g",
    "gamma_g",
    "generalized_gamma",
    "gompertz",
    "interval",
    "kumaraswamy",
    "likelihood_ratio_test",
    "lindley",
    "load_study",
    "loglik",
    "loglogistic",
    "lognormal",
    "lomax",
    "marshall_olkin",
    "marshall_olkin_weibull",
    "mcdonald",
    "mixture",
    "monte_carlo",
    "odd_loglogistic",
    "plot",
    "poisson_g",
    "positive",
    "priors",
    "rayleigh",
    "read",
    "real",
    "shifted",
    "signed_gompertz",
    "simulate",
    "sine_g",
    "stress_strength",
    "topp_leone",
    "transmuted",
    "weibull",
    "weibull_g",
    "zero_failure_bound",
]


def __getattr__(name: str) -> object:
    """The recipes are built on this module, so they load on first use."""
    if name != "papers":
        raise AttributeError(f"module 'jaxlife' has no attribute {name!r}")
    from importlib import import_module

    return import_module("jaxlife.papers")
