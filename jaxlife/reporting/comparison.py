"""The table that `compare` returns, which can set itself as a journal does."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import zip_longest
from typing import Any

import pandas as pd

from jaxlife.errors import unknown_name
from jaxlife.reporting.numerals import DIGITS, as_given, decimals, significant
from jaxlife.reporting.pages import typeset
from jaxlife.reporting.sheet import Column, Part, Row, Sheet, numbers, text
from jaxlife.reporting.symbols import Symbols, checked_symbols
from jaxlife.reporting.table import Table, written
from jaxlife.reporting.typesetting import Markup, named

_CRITERIA = {"loglik": Markup(r"$\log L$"), "aic": "AIC", "aicc": "AICc", "bic": "BIC", "hqc": "HQC"}
_CRITERIA |= {"log_marginal_likelihood": "log marginal likelihood"}
_TESTS = {"ks": "KS", "cvm": "CvM", "ad": "AD"}
_ESTIMATE = Markup("Estimate (standard error)")
_CONTENTS = ("estimates", *_CRITERIA, *_TESTS)
_Fits = list[dict[str, Any]]


class Comparison(Table):
    """A DataFrame of fits. Rows may be picked, reordered or renamed before it is set."""

    @property
    def _constructor(self) -> type["Comparison"]:
        return Comparison

    def to_latex(self, buf: Any = None, *, layout: str | None = None, **options: Any) -> str | None:
        """A booktabs table of every column, or with `layout="journal"` or `symbols=`, as a journal prints it.

        That layout has a row for each fit, with "estimate (error)" and "statistic (p-value)". A fit that did not
        converge shows its status, and no numbers. The options below are for that layout.

        Args:
            buf: A path or a file to write to. By default the text is returned.
            layout: "journal" or "plain".
            **options: `symbols` maps parameters' names to LaTeX. `columns` picks from "estimates", "loglik", "aic",
                "aicc", "bic", "hqc", "log_marginal_likelihood", "ks", "cvm" and "ad". `digits` is the least number of
                figures in an estimate. `caption` and `label` make a float. `fit_page` divides and shrinks the table
                to fit the page, which needs graphicx; it is on if there is a caption.
        """
        layout = layout or ("journal" if "symbols" in options else "plain")
        if layout not in ("plain", "journal"):
            raise unknown_name("layout", layout, ("plain", "journal"))
        return super().to_latex(buf, **options) if layout == "plain" else written(_journal(self, **options), buf)


def _journal(
    table: pd.DataFrame,
    symbols: Symbols | None = None,
    columns: str | Iterable[str] | None = None,
    digits: int = 4,
    caption: str | None = None,
    label: str | None = None,
    fit_page: bool | None = None,
) -> str:
    if missing := [name for name in ("family", "method", "status") if name not in table]:
        raise ValueError(f"The journal layout needs the column {missing[0]}. To leave others out, pass columns=.")
    if table.empty:
        raise ValueError("The table has no rows.")
    names = [name.removeprefix("estimate_") for name in table if name.startswith("estimate_")]
    checked, digits = checked_symbols(symbols, names), DIGITS.count("digits", digits)
    held = [name for name in _CONTENTS if name in table or (name == "estimates" and names)]
    wanted = held if columns is None else [columns] if isinstance(columns, str) else list(columns)
    if stray := [name for name in wanted or [""] if name not in held]:
        raise unknown_name("column", stray[0], held)
    # The last point of a search that found nothing is no estimate.
    fits: _Fits = [row if row["status"] == "converged" else {} for row in table.to_dict("records")]
    body = [text("Status", table["status"].tolist())] * (not all(fits))
    for name in wanted:
        if name == "estimates":
            body += _estimates(fits, names, table.attrs.get("parameters", {}), checked, digits)
        elif name in _CRITERIA:
            body.append(numbers(_CRITERIA[name], [fit.get(name, float("nan")) for fit in fits], decimals(2)))
        elif columns is not None or table[name].notna().any():
            body.append(_test(fits, name, digits))
    if any(name in _TESTS for name in wanted) and any(fit.get("refits", 0) < fit.get("replicates", 0) for fit in fits):
        body.append(numbers("Refits", [fit.get("refits") for fit in fits], as_given))
    labels = [text("Family", list(map(str, table["family"])))]
    labels += [text("Method", list(map(str, table["method"])))] * (table["method"].nunique() > 1)
    sheet = Sheet(labels, body, [Row()] * len(fits))
    return typeset(sheet, caption, label, caption is not None if fit_page is None else fit_page)


def _estimates(
    fits: _Fits, names: list[str], orders: Mapping[str, Sequence[str]], symbols: Mapping[str, str], digits: int
) -> list[Column]:
    """Families have different parameters, so each fills the places from the left, and names them."""

    def entry(fit: dict[str, Any], name: str) -> tuple[Any, ...]:
        error = fit.get(f"stderr_{name}")
        return Markup(f"{named(name, symbols, 16)} $=$"), fit[f"estimate_{name}"], "fixed" if error == 0 else error

    def in_its_order(fit: dict[str, Any]) -> list[str]:
        every = dict.fromkeys([*orders.get(fit.get("family", ""), ()), *names])
        return [name for name in every if pd.notna(fit.get(f"estimate_{name}"))]

    own = [[entry(fit, name) for name in in_its_order(fit)] for fit in fits]
    columns = []
    for place in zip_longest(*own, fillvalue=(None, None, None)):
        labels, values, errors = zip(*place, strict=True)
        parts = [Part(labels), Part(values, significant(digits)), Part(errors, significant(max(2, digits - 1)), True)]
        columns.append(Column(_ESTIMATE, parts))
    return columns or [numbers("Estimate", [float("nan")] * len(fits), as_given)]


def _test(fits: _Fits, name: str, digits: int) -> Column:
    parts = [Part([fit.get(name, float("nan")) for fit in fits], significant(max(2, digits - 1)))]
    if not any(f"{name}_pvalue" in fit for fit in fits):
        return Column(_TESTS[name], parts)
    pvalues = [fit.get(f"{name}_pvalue") for fit in fits]
    places = next(k for k in range(3, 17) if not any(p is not None and 0 < p < 0.5 * 10**-k for p in pvalues))
    return Column(_TESTS[name], [*parts, Part(pvalues, decimals(places), True)], Markup("Statistic ($p$-value)"))
