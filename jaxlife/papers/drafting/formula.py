"""The section on the family, and on the check of its formula."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jaxlife as jl
from jaxlife.papers.drafting.request import Request
from jaxlife.papers.drafting.section import Section
from jaxlife.papers.drafting.wording import listed, spoken
from jaxlife.reporting.display import as_table
from jaxlife.reporting.numerals import as_given
from jaxlife.reporting.sheet import Row, Sheet, text
from jaxlife.reporting.typesetting import Markup, in_cell, in_prose

_TESTED = {
    "formula": "It can be evaluated and differentiated",
    "density": "The density integrates to the share that fails",
    "cdf": "The CDF rises from 0 to that share",
    "agreement": "All the given forms agree",
    "quantile": "The quantile function inverts the CDF",
    "gradients": "The derivatives in the parameters are finite",
    "information": "The information is finite and not singular",
    "recovery": "Fits recover the parameters of large samples",
}
# A family that fails only these is still a distribution, and its fits show their trouble by their statuses.
_OF_ESTIMATION = {"gradients", "information", "recovery"}


class Checked(NamedTuple):
    section: Section
    failures: list[str]
    is_distribution: bool


def check(request: Request, definition: Sequence[str]) -> Checked:
    family, section = request.family, Section("The family")
    reports = [jl.check_family(family, cell, seed=request.seed) for cell in request.cells]
    rows = [
        {f"true_{name}": value for name, value in cell.items()} | row
        for cell, report in zip(request.cells, reports, strict=True)
        for row in report.table().to_dict("records")
    ]
    failed = sorted((row for row in rows if row["result"] == "failed"), key=lambda row: row["check"] in _OF_ESTIMATION)
    failures = list(dict.fromkeys(f"{row['check']}: {row['detail']}" for row in failed))
    is_distribution = all(row["check"] in _OF_ESTIMATION for row in failed)

    ranges = (f"{spoken(name, request.symbols)} in {_range(each)}" for name, each in family.constraints.items())
    section.say(
        f"The {in_prose(family.name)} family has the parameter{'s' * (len(family.parameters) > 1)} {listed(ranges)}.",
        "It was defined as follows."
        if definition
        else r"\textbf{Its formula has no source that could be printed here.}",
    )
    if definition:
        section.say(r"\begin{flushleft}\small\ttfamily", "\\par\n".join(map(_code, definition)), r"\end{flushleft}")
    table = as_table(rows)
    caption = "Numerical checks of the formula, at each set of true values. After a failure, later checks are skipped."
    reference = section.sheet("checks", table, _sheet(table), caption)
    section.say(
        f"The formula was checked numerically at each set of true values that is used below ({reference}).",
        r"\textbf{It failed these checks:}" if failures else "It passed every check.",
    )
    section.itemise(list(map(in_prose, failures)))
    if not is_distribution:
        section.say(r"\textbf{The formula does not define a distribution there, so nothing else was computed.}")
    return Checked(section, failures, is_distribution)


def _code(line: str) -> str:
    return rf"\hangindent=4em\hspace*{{{(len(line) - len(line.lstrip())) / 2:g}em}}{in_prose(line)}"


def _range(within: Any) -> str:
    ends = (
        as_given(())(end) if math.isfinite(end) else "-" * (end < 0) + r"\infty" for end in (within.low, within.high)
    )
    return "$({}, {})$".format(*ends)


def _sheet(table: Any) -> Sheet:
    def outcome(results: Any) -> str:
        counts = results.value_counts(sort=False)
        words = ", ".join(f"{result} at {count} of {len(results)}" for result, count in counts.items())
        return Markup(rf"\textbf{{{words}}}" if "failed" in counts else words)

    outcomes = table.groupby("check", sort=False)["result"].agg(outcome)
    tested = [in_cell(_TESTED.get(name, ""), 60) for name in outcomes.index]
    columns = [text("What is checked", tested), text("Result", list(map(Markup, outcomes)))]
    return Sheet([text("Check", list(outcomes.index))], columns, [Row()] * len(outcomes))
