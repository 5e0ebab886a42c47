"""Checking what a method of a distribution is asked, and whether its formula can answer."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.distributions import vetting
from jaxlife.formulas.formula import FormulaError
from jaxlife.numerics.precision import require_float64
from jaxlife.runtime.placement import put
from jaxlife.runtime.tracing import is_traced


def can_be_vetted(dist: Any, argument: Any) -> bool:
    if not dist.family.internal.typed_parts or not vetting.is_on():
        return False
    return not is_traced([dist, argument])


def require_sound(dist: Any, form: str, argument: Any = None) -> None:
    """Raise if a flaw of a typed formula would spoil this form. Under a JAX transformation nothing can be looked at."""
    if not can_be_vetted(dist, argument):
        return
    model, values = dist.family.internal, np.stack(np.broadcast_arrays(*dist.params.values()), -1).astype(float)
    if found := vetting.objection(model.typed_parts, model.space.unconstrained(values), form, argument):
        raise FormulaError(f"For {model.at_values(values.reshape(-1, values.shape[-1])[found[0]])!r}, {found[1]}.")


def floats(values: Any) -> Array:
    require_float64()
    if isinstance(values, jax.Array):
        return put(values).astype("float64")
    if isinstance(values, list | tuple) and any(isinstance(v, jax.Array) for v in jax.tree.leaves(values)):
        return jnp.asarray(values, "float64")
    return np.asarray(values, "float64")  # type: ignore[return-value]


def probabilities(p: Any) -> Array:
    if not any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(p)):
        array = np.asarray(p, "float64")
        if (outside := (array < 0) | (array > 1)).any():
            raise ValueError(f"A probability must lie in [0, 1], not {array[outside].flat[0]:g}.")
    return floats(p)
