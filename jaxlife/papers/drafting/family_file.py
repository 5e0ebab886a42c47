"""The families that a Python file defines."""

import runpy
import sys
import traceback
from pathlib import Path

import jaxlife as jl


def families_in(path: Path) -> dict[str, jl.Family]:
    """By the name of its variable. The file is run as an import would run it, and may import its neighbours."""
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}.")
    path = path.resolve()
    sys.path.append(str(path.parent))
    try:
        names = runpy.run_path(str(path), run_name="family_file")
    except Exception as error:  # a user's file can raise anything
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        raise ValueError(
            f"{path.name}{f', line {lines[-1]}' if lines else ''}: {type(error).__name__}: {error}"
        ) from error
    return {name: value for name, value in names.items() if isinstance(value, jl.Family)}
