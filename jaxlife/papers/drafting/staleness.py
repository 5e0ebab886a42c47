"""A family keeps its formula as it was first used, and the script is written from the formula as it is now."""

import warnings

import jaxlife as jl


def require_current(family: jl.Family) -> None:
    with warnings.catch_warnings(action="error", category=jl.ChangedFunctionWarning):
        try:
            family.__reduce__()  # as when it is saved
        except jl.ChangedFunctionWarning as change:
            raise ValueError(
                f"Something that the formula of {family.name} reads has changed, so the paper would not show the "
                f"formula behind its numbers. {change}"
            ) from None
