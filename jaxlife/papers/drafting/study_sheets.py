"""The tables that sum a study up: its ranks, statuses and audit."""

from __future__ import annotations

from typing import TYPE_CHECKING

from jaxlife.papers.cells import true_columns
from jaxlife.papers.drafting.request import Request
from jaxlife.papers.tables import COUNTS
from jaxlife.reporting.display import as_table
from jaxlife.reporting.numerals import Ranked, Score, as_given, decimals
from jaxlife.reporting.sheet import Column, Row, Sheet, assignments, numbers, text
from jaxlife.reporting.typesetting import Markup, named

if TYPE_CHECKING:
    import pandas as pd

_N = Markup("$n$")
_CHANGES = ["moved", "found", "lost", "changed"]


def _once(table: pd.DataFrame) -> pd.DataFrame:
    """Counts are repeated for each target."""
    return table[table["target"] == table["target"].iloc[0]]


def _methods(table: pd.DataFrame, request: Request) -> Column:
    return text("Method", [named(method, request.symbols) for method in table["method"]])


def of_ranks(sums: pd.DataFrame, request: Request) -> Sheet:
    by_method = list(sums.groupby("method", sort=False))
    settings = by_method[0][1]
    cells = settings[true_columns(request.family)].set_axis(request.family.parameters, axis=1).to_dict("records")
    columns = [
        numbers(
            named(method, request.symbols, 16),
            [*own["rank"], Ranked(Score(own["overall_sum"].iloc[0]), own["overall_rank"].iloc[0])],
            as_given,
        )
        for method, own in by_method
    ]
    rows = [*(Row(heading=assignments(cell, request.symbols)) for cell in cells), Row()]
    return Sheet([numbers(_N, [*settings["n"], "Total"], as_given)], columns, rows)


def statuses(table: pd.DataFrame) -> pd.DataFrame:
    return as_table(_once(table).groupby(["n", "method"], sort=False)[list(COUNTS)].sum().reset_index())


def of_statuses(counts: pd.DataFrame, request: Request) -> Sheet:
    columns = [
        numbers("Fits" if name == "replicates" else name.capitalize(), counts[name], as_given) for name in COUNTS
    ]
    return Sheet([numbers(_N, counts["n"], as_given), _methods(counts, request)], columns, list(map(Row, counts["n"])))


def pooled_audit(audit: pd.DataFrame) -> pd.DataFrame:
    from scipy.stats import binomtest

    table = as_table(_once(audit).groupby("method", sort=False)[["replicates", *_CHANGES]].sum().reset_index())
    table["share"] = table["changed"] / table["replicates"]
    counts = zip(table["changed"], table["replicates"], strict=True)
    table[["low", "high"]] = [list(binomtest(changed, total).proportion_ci()) for changed, total in counts]
    return table


def of_audit(pooled: pd.DataFrame, request: Request) -> Sheet:
    columns = [numbers("Refitted", pooled["replicates"], as_given)]
    columns += [numbers(name.capitalize(), pooled[name], as_given) for name in _CHANGES]
    columns += [
        numbers(name.capitalize(), 100 * pooled[name], decimals(1), "Changed (%)") for name in ("share", "low", "high")
    ]
    return Sheet([_methods(pooled, request)], columns, [Row()] * len(pooled))
