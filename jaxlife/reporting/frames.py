"""Escaping all the text of a DataFrame, and of the options with which it is written."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import pandas as pd

Escape = Callable[[str], str]


def _if_text(escape: Escape, value: Any) -> Any:
    """The label of a column with several levels is a tuple."""
    if isinstance(value, tuple):
        return tuple(_if_text(escape, each) for each in value)
    return escape(value) if isinstance(value, str) else value


def escaped_frame(frame: pd.DataFrame, escape: Escape) -> pd.DataFrame:
    """A plain copy, with the text of its cells, its labels and the names of its axes escaped."""
    frame, each = pd.DataFrame(frame, copy=True), partial(_if_text, escape)
    for position, dtype in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            frame.isetitem(position, frame.iloc[:, position].astype(object).map(each))
    return frame.rename(index=each, columns=each).rename_axis(index=each, columns=each)


def escaped_options(options: Mapping[str, Any], escape: Escape) -> dict[str, Any]:
    """The options of `to_csv` or `to_excel`, with the labels that they pick or give escaped as the frame's are."""
    found = dict(options)
    for name in found.keys() & {"columns", "header", "index_label"}:
        if pd.api.types.is_list_like(labels := found[name]):
            found[name] = [_if_text(escape, label) for label in labels]
        else:
            found[name] = _if_text(escape, labels)
    return found
