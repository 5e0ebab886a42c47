"""JAX's 64-bit mode, the only global setting that jaxlife touches."""

import os
from contextlib import AbstractContextManager
from typing import Any

import jax
import jax.experimental


def enable_float64() -> None:
    """Turn 64-bit mode on, unless the user has chosen a mode through the environment."""
    if "JAX_ENABLE_X64" not in os.environ:
        jax.config.update("jax_enable_x64", True)


def in_float64() -> AbstractContextManager[Any]:
    """For a worker thread, which does not inherit its caller's `with jax.enable_x64()`."""
    return (jax if hasattr(jax, "enable_x64") else jax.experimental).enable_x64(True)


def require_float64() -> None:
    """Raise where JAX would round to float32 without a word."""
    if jax.dtypes.canonicalize_dtype("float64") != "float64":
        raise RuntimeError(
            "jaxlife needs JAX's 64-bit mode, which is off. Unset JAX_ENABLE_X64 or call "
            "jax.config.update('jax_enable_x64', True). For float32 speed, pass precision='mixed'."
        )
