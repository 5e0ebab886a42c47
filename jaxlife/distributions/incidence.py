"""How the failures within a span of time divide among the modes."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxlife.distributions.law import Law, elementwise
from jaxlife.distributions.panels import panels
from jaxlife.numerics.forward_mode import forward_mode
from jaxlife.numerics.points import Parameters

# Nodes in each panel.
QUICK, _FINE = 5, 12


def mean_shares(law: Law, first: Array | float, last: Array, order: int) -> list[Array]:
    """Each mode's share of the failures between two times. They add up to 1."""
    x, log_weight, _ = panels(law, first, last, order)
    counts = log_weight - (peak := jax.lax.stop_gradient(jnp.max(log_weight))) > -700
    each = (jnp.where(counts, jnp.exp(log_weight - peak + share), 0) for share in law.inside("shares", x))
    masses = list(map(jnp.sum, each))
    return [mass / sum(masses) for mass in masses]


def cumulative_incidence(law: Law, t: Array, mode: int) -> Array:
    """The probability of a failure by that mode by t."""

    def scalar(t: Array, parameters: Parameters) -> Array:
        own = law._replace(parameters=parameters)
        log_cdf, share = own.anywhere("tails", t)[0], mean_shares(own, -jnp.inf, t, _FINE)[mode]
        return jnp.where(log_cdf == -jnp.inf, 0, jnp.exp(log_cdf) * share)

    return elementwise(forward_mode(scalar), t, law.parameters)
