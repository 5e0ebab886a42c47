"""One table in each form that can be read, and the arguments that a message offers."""

import ast
import io
import re
import warnings

import pandas as pd

import jaxlife as jl

FORMS = [",", ";", "\t", "xlsx", "frame"]
_ARGUMENT = r"(\w+)=('[^']*'|\d+)"


def table(text):
    """A DataFrame of rows that are separated by " / "."""
    return pd.read_csv(io.StringIO(text.replace(" / ", "\n")))


def stored(frame, form):
    if form == "frame":
        return frame
    if form == "xlsx":
        frame.to_excel(file := io.BytesIO(), index=False, engine="xlsxwriter")
        return io.BytesIO(file.getvalue())
    return io.StringIO(frame.to_csv(index=False, sep=form, decimal="," if form == ";" else "."))


def outcome(frame, form="frame", **options):
    """The data or None, and the error or the warnings."""
    with warnings.catch_warnings(record=True, action="always", category=jl.DataWarning) as caught:
        try:
            return jl.read(stored(frame, form), **options), [str(each.message) for each in caught]
        except jl.DataError as error:
            return None, [str(error)]


def offers(message):
    """Each run of arguments in a message, in their order."""
    runs = re.finditer(rf"{_ARGUMENT}(, {_ARGUMENT})*", message)
    return [{name: ast.literal_eval(value) for name, value in re.findall(_ARGUMENT, run[0])} for run in runs]
