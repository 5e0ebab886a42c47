"""The chance that a draw from one distribution exceeds an independent draw from another."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.distributions import ages, calls
from jaxlife.distributions.arguments import require_sound
from jaxlife.distributions.distribution import Distribution
from jaxlife.distributions.expectations import Node, expect
from jaxlife.distributions.law import Law, elementwise
from jaxlife.numerics.forward_mode import forward_mode
from jaxlife.numerics.points import Parameters


def exceeds(strength: Distribution, stress: Distribution) -> Array:
    for each in (strength, stress):
        require_sound(each, "moments")
    return calls.call(_broadcast, strength, stress, None, is_integral=True)


def _broadcast(strength: Law, other: Distribution, _: None) -> Array:
    stress = other.internal

    def scalar(of_strength: Parameters, of_stress: Parameters) -> Array:
        return _exceeds(strength._replace(parameters=of_strength), stress._replace(parameters=of_stress))

    return elementwise(forward_mode(scalar), strength.parameters, stress.parameters)


def _exceeds(strength: Law, stress: Law) -> Array:
    median, final = ages.place(stress, ages.marks(stress, np.zeros(1))).time.value[0], stress.at_the_end()
    # Then a time is passed on with its logs, and may lie beyond the range of floats.
    is_alike = stress.support == strength.support and strength.forms.ends is None

    def tails(node: Node) -> list[tuple[Any, float]]:
        x = node.time.value
        found = ages.form_at(stress, "tails", node.time) if is_alike else stress.anywhere("tails", x)
        limits = (jnp.where(x > median, last, first) for first, last in zip((-jnp.inf, 0.0), final, strict=True))
        is_lost = jnp.isnan(found[0] + found[1])
        return [(jnp.where(is_lost, limit, each), 1.0) for each, limit in zip(found, limits, strict=True)]

    holds, breaks = expect(strength, tails).value + jnp.exp(strength.at_the_end()[1] + jnp.stack(final))
    return jnp.where((holds < 0.5) | jnp.isnan(breaks), holds, 1 - breaks)
