"""A study as a LaTeX table."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from jaxlife.errors import unknown_name
from jaxlife.reporting import latex
from jaxlife.reporting.typesetting import Markup
from jaxlife.search import (
    STATUSES,
)
from jaxlife.studies.measures import MEASURES, TOTALS, in_words
from jaxlife.studies.results import Results

if TYPE_CHECKING:
    import pandas as pd


def statuses_to_show(table: pd.DataFrame) -> list[str]:
    return [status for status in STATUSES if status == "converged" or table[status].any()]


def counts_to_show(table: pd.DataFrame) -> list[str]:
    return statuses_to_show(table) + (["used"] if (table["used"] != table["converged"]).any() else [])


def checked_measures(measures: str | Iterable[str]) -> list[str]:
    wanted = [measures] if isinstance(measures, str) else list(measures)
    for name in wanted:
        if name not in (valid := (*MEASURES, *TOTALS, "asymptotic_variance")):
            raise unknown_name("measure", name, valid)
    return wanted


def latex_table(
    study: Results,
    table: pd.DataFrame,
    wanted: list[str],
    targets: tuple[str, ...],
    mcse: bool,
    digits: int,
    symbols: Mapping[str, str],
) -> str:
    each, totals = [name for name in wanted if name not in TOTALS], [name for name in wanted if name in TOTALS]
    counts = counts_to_show(table)
    truths = [f"true_{name}" for name in study.description.parameters]

    def shown(name: str) -> str:
        return Markup(symbols[name]) if name in symbols else name

    def figure(row: Mapping[str, Any], name: str) -> Any:
        return (row[name], row[f"{name}_mcse"]) if mcse and f"{name}_mcse" in row else row[name]

    groups = []
    for _, cell in table.groupby(truths, sort=False):
        rows: list[list[Any]] = []
        for (n, method), block in cell.groupby(["n", "method"], sort=False):
            by_target = {row["target"]: row for row in block.to_dict("records")}
            first = by_target[targets[0]]
            rows.append(
                [first[name] if not rows else "" for name in truths]
                + [n if method == study.description.methods[0] else "", shown(method)]
                + [figure(by_target[target], name) for target in targets for name in each]
                + [figure(first, name) for name in totals]
                + [first[name] for name in counts]
            )
        groups.append(rows)
    upper = [("true value", len(truths)), ("", 2), *((shown(target), len(each)) for target in targets if each)]
    upper += [("", 1)] * len(totals) + [(f"fits of {study.replicates}", len(counts))]
    lower = [*map(shown, study.description.parameters), "n", "method"]
    lower += [*map(in_words, each * len(targets) + totals), *counts]
    return latex.tabular([upper, [(title, 1) for title in lower]], groups, digits)


def captioned(body: str, caption: str | None, label: str | None) -> str:
    if caption is None and label is not None:
        raise ValueError("A label needs a caption to refer to.")
    return body if caption is None else latex.floating(body, caption, label)
