"""A study's table as journals print it, with the methods in columns."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from jaxlife.reporting.numerals import Ranked, Score, as_given, significant
from jaxlife.reporting.sheet import Column, Part, Row, Sheet, assignments, numbers, text
from jaxlife.reporting.typesetting import Markup, named
from jaxlife.studies.measures import in_words
from jaxlife.studies.ranking import pairs, rank_column
from jaxlife.studies.results import Results
from jaxlife.studies.tabulating import counts_to_show

if TYPE_CHECKING:
    import pandas as pd

_SHORT = {"median_absolute_error": "median |error|", "relative_absolute_bias": "relative |bias|"}


class _Line(NamedTuple):
    """`entries` and `errors` have one item for each method."""

    row: Row
    n: int | None
    what: str
    of: str
    entries: Sequence[Any]
    errors: Sequence[float] | None = None


def methods_in_columns(
    study: Results,
    table: pd.DataFrame,
    sums: pd.DataFrame | None,
    measures: Sequence[str],
    targets: Sequence[str],
    mcse: bool,
    digits: int,
    symbols: Mapping[str, str],
) -> Sheet:
    methods, settings = study.description.methods, len(study.records.n)
    lines: list[_Line] = []
    size = len(table) // settings
    for setting in range(settings):
        values = dict(zip(study.description.parameters, study.records.true_values[setting], strict=True))
        own = None if sums is None else sums.iloc[setting * len(methods) : (setting + 1) * len(methods)]
        block = table.iloc[setting * size : (setting + 1) * size]
        lines += _block(Row(setting, assignments(values, symbols)), block, own, pairs(measures, targets), symbols)
    if own is not None and settings > 1:
        overall = list(map(Ranked, map(Score, own["overall_sum"]), own["overall_rank"]))
        lines.append(_Line(Row(settings, ("All cells and sizes",)), None, "ranks of the sums", "total", overall))

    def column(m: int) -> Column:
        parts = [Part([line.entries[m] for line in lines], significant(digits))]
        errors = Part([None if line.errors is None else line.errors[m] for line in lines], significant(2), True)
        return Column(named(methods[m], symbols, 16), [*parts, errors] if mcse else parts)

    labels = [
        numbers(Markup("$n$"), [line.n for line in lines], as_given),
        text("Measure", [line.what for line in lines]),
        text("", [line.of for line in lines]),
    ]
    return Sheet(labels, list(map(column, range(len(methods)))), [line.row for line in lines])


def _block(
    row: Row,
    table: pd.DataFrame,
    sums: pd.DataFrame | None,
    shown: Sequence[tuple[str, str | None]],
    symbols: Mapping[str, str],
) -> Iterator[_Line]:
    """One cell at one size."""
    n, first = int(table["n"].iloc[0]), table.drop_duplicates("method")
    apart = row._replace(has_gap_above=True)
    for measure, target in shown:
        own = first if target is None else table[table["target"] == target]
        entries = own[measure].tolist()
        if sums is not None and (name := rank_column(measure, target)) in sums:
            entries = list(map(Ranked, entries, sums[name]))
        errors = own[f"{measure}_mcse"].tolist() if f"{measure}_mcse" in own else None
        yield _Line(row, n, _SHORT.get(measure) or in_words(measure), named(target or "", symbols, 16), entries, errors)
    if sums is not None:
        yield _Line(apart, n, "sum of ranks", "", list(map(Ranked, map(Score, sums["rank_sum"]), sums["rank"])))
    for place, status in enumerate(counts_to_show(table)):
        yield _Line(
            row if place else apart, n, f"fits of {first['replicates'].iloc[0]}", status, first[status].tolist()
        )
