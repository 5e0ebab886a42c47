"""Reading lifetimes from text files, workbooks and DataFrames."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from jaxlife.data.lifetimes import Lifetimes
from jaxlife.errors import DataError
from jaxlife.reading.covariates import cell_values, with_covariates
from jaxlife.reading.decoding import decode, load
from jaxlife.reading.frames import frame_table, is_frame
from jaxlife.reading.layout import arrange
from jaxlife.reading.nevada import refuse_nevada_chart, refuse_nevada_table
from jaxlife.reading.options import Options
from jaxlife.reading.splitting import split
from jaxlife.reading.workbooks import is_workbook, workbook_grid
from jaxlife.runtime.progress import activity

__all__ = ["from_frame", "read"]


@activity("read")
def read(
    source: Any,
    *,
    time: str | int | None = None,
    event: str | int | None = None,
    censored: str | int | None = None,
    count: str | int | None = None,
    entry: str | int | None = None,
    lower: str | int | None = None,
    upper: str | int | None = None,
    failed: str | float | Iterable[str | float] | None = None,
    header: int | str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    survived: str | float | Iterable[str | float] | None = None,
    ignore: str | int | Iterable[str | int] | None = None,
    start: Any = None,
    end: str | int | None = None,
    until: Any = None,
    unit: str | None = None,
    dayfirst: bool | str | None = None,
    mode: str | int | None = None,
    right_truncation: str | int | None = None,
    covariates: Any = None,
) -> Lifetimes:
    """Read lifetimes from CSV, TSV, xlsx, a plain list of numbers or a DataFrame.

    Most files need no arguments. What is ambiguous raises a `DataError` that names the argument
    which settles it, and a column that was left out but may matter gives a `DataWarning`. A column is
    given by its name, in any letter case, or by its number from 1; "none" says that there is no such
    column.

    Args:
        source: A path, an open file (`io.StringIO` for pasted text) or a DataFrame.
        time: The column of times, where `34+` is right-censored. "all": every number is a time.
        event: The column in which 1, true or yes is a failure.
        censored: The column in which 1, true or yes is a right-censored unit.
        count: The column of how many units share each row.
        entry: The column of ages at which units came under observation.
        lower: The column of lower bounds; 0, blank or `*` is left-censored.
        upper: The column of upper bounds; blank or `*` is right-censored. With `event`, a survivor is censored there.
        failed: The status values that mean failure, as a list or separated by commas.
            Every other value is right-censored.
        header: How many rows stand above the data, titles and blank rows included.
        delimiter: The character between cells, or "tab" or "space".
        decimal: The decimal mark, "." or ",". The other one groups thousands.
        encoding: The text encoding, such as "cp1251".
        sheet: The worksheet, by name or by number from 1.
        survived: The status values that mean right-censored; "blank" is an empty cell. Every other is a failure.
        ignore: Columns that say nothing of the lifetimes, whatever they seem to.
        start, end: The columns of dates between which each life runs. `start` and `entry` may be one date.
        until: The date, or column of dates, at which a unit with a blank `end` is censored.
        unit: The unit of the result, such as "hours". Durations need it; dates give days without it.
        dayfirst: Whether 03/04/2020 is in April, where no date in the file shows the order.
        mode: The column of failure modes, for `competing`. It may be the status too. A blank mode is unknown.
        right_truncation: The column of ages by which units had to fail to be recorded; blank is none.
        covariates: Columns for a `Regression`, or the regression itself. They are set aside first, so they get no role
            and raise no doubt, whatever their names. Any other column with no role is kept as a covariate too.

    >>> import io
    >>> jl.read(io.StringIO("6, 7, 9+, 10, 11+, 13."))
    Lifetimes(6 units: 4 failed, 2 right-censored)
    >>> jl.read(io.StringIO("Hours;Status\\n12,5;2\\n30;1"), failed=2).time.tolist()
    [12.5, 30.0]
    """
    columns = {
        "time": time,
        "event": event,
        "censored": censored,
        "count": count,
        "entry": entry,
        "lower": lower,
        "upper": upper,
        "start": start,
        "end": end,
        "until": until,
        "mode": mode,
        "right_truncation": right_truncation,
    }
    options = Options.checked(
        columns,
        failed=failed,
        survived=survived,
        ignore=ignore,
        unit=unit,
        dayfirst=dayfirst,
        header=header,
        delimiter=delimiter,
        decimal=decimal,
        covariates=covariates,
    )
    if is_frame(source):
        _refuse_unused("a DataFrame", header=header, delimiter=delimiter, encoding=encoding, sheet=sheet)
        return _from_frame(source, options)
    content = load(source)
    if isinstance(content, bytes) and is_workbook(content):
        _refuse_unused("a workbook", delimiter=delimiter, encoding=encoding)
        grid = workbook_grid(content, sheet)
    else:
        _refuse_unused("a text file", sheet=sheet)
        grid = split(decode(content, encoding, options.columns.values()), options)
    refuse_nevada_chart(grid.rows, options)
    table = arrange(grid, options)
    return with_covariates(table, options, cell_values(table, options))


def _from_frame(frame: Any, options: Options) -> Lifetimes:
    table = frame_table(frame)
    refuse_nevada_table(table, options)
    return with_covariates(table, options, lambda index: frame.iloc[:, index].array.copy())


def from_frame(frame: Any, covariates: tuple[str, ...] = ()) -> Lifetimes:
    """The lifetimes in a DataFrame that has the same columns as a file."""
    postscript = " Such arguments go to jl.read(frame, ...), whose result fit takes."
    try:
        return _from_frame(frame, Options(covariates=covariates, postscript=postscript))
    except DataError as error:
        if "=" not in str(error):
            raise
        raise DataError(f"{error}{postscript}") from error


def _refuse_unused(kind: str, **arguments: object) -> None:
    for name, value in arguments.items():
        if value is not None:
            raise ValueError(f"{name}= does not apply to {kind}.")
