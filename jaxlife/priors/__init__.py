"""Priors for `jl.Bayes`. Any jaxlife distribution is one too."""

from jaxlife.priors.standard import beta, gamma, normal, uniform

__all__ = ["beta", "gamma", "normal", "uniform"]
