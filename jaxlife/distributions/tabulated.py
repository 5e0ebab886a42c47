"""A table of properties, with a row for each distribution."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from operator import methodcaller
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife.errors import distinct, several, unknown_name
from jaxlife.reporting.display import as_table
from jaxlife.runtime.compiling import meanwhile

if TYPE_CHECKING:
    import pandas as pd

Wanted = str | Iterable[str] | Mapping[str, Callable[[Any], Any]] | None
_USUAL: dict[str, Callable[[Any], Any]] = {
    name: methodcaller("var" if name == "variance" else name)
    for name in ("mean", "variance", "skewness", "kurtosis", "median", "mode")
}
_USUAL |= {name: methodcaller(name) for name in ("bowley_skewness", "moors_kurtosis", "entropy", "hazard_shape")}
_NAMED = _USUAL | {name: methodcaller(name) for name in ("std", "mean_deviation")}


def table(dists: Sequence[Any], names: Wanted) -> pd.DataFrame:
    functions = _functions(names)
    if taken := [name for name in functions if name in dists[0].params]:
        raise ValueError(
            f"{taken[0]} is the name of a parameter too. Give the columns other names, as in "
            "names={'E(X)': lambda d: d.mean()}."
        )
    # Nearly all of the time goes to compiling, which can be shared between two threads.
    later = meanwhile(lambda: _columns(dists, dict(list(functions.items())[len(functions) // 2 :])))
    columns = _columns(dists, dict(list(functions.items())[: len(functions) // 2])) | later.result()
    return as_table({name: [float(dist.params[name]) for dist in dists] for name in dists[0].params} | columns)


def _functions(names: Wanted) -> Mapping[str, Callable[[Any], Any]]:
    if isinstance(names, Mapping):
        if stray := [name for name, function in names.items() if not callable(function)]:
            raise TypeError(f"{stray[0]} needs a function of the distribution, such as lambda d: d.moment(2).")
        return names
    chosen = list(_USUAL) if names is None else distinct("names", several(names))
    if stray := [name for name in chosen if name not in _NAMED]:
        raise unknown_name("property", stray[0], _NAMED)
    return {name: _NAMED[name] for name in chosen}


def _columns(dists: Sequence[Any], functions: Mapping[str, Callable[[Any], Any]]) -> dict[str, list[Any]]:
    def cell(name: str, value: Any) -> Any:
        if not isinstance(value, str) and (np.ndim(value) or np.asarray(value).dtype.kind not in "fiub"):
            raise ValueError(f"{name} must give one number or one text for a distribution, not {value!r}.")
        return value if isinstance(value, str) else float(value)

    return {name: [cell(name, function(dist)) for dist in dists] for name, function in functions.items()}
