"""The section that sets the family against its rivals on data."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

import jaxlife as jl
from jaxlife.papers.drafting.drawing import finished, grid
from jaxlife.papers.drafting.request import Request
from jaxlife.papers.drafting.samples import DataSet
from jaxlife.papers.drafting.section import Section, label_of
from jaxlife.papers.drafting.wording import listed, without_advice
from jaxlife.reporting.typesetting import Markup, in_prose

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RIVALS_DRAWN = 3
_CRITERIA, _TESTS = ["loglik", "aic", "aicc", "bic", "hqc"], ["ks", "cvm", "ad"]
_PANELS = {
    "density": "the density over a histogram",
    "survival": "the survival function with its nonparametric estimate",
    "pp": "the P--P plot",
    "ttt": "the scaled total time on test",
    "hazard": "the hazard",
}


def applications(request: Request) -> Section:
    section = Section("Applications" if len(request.sets) > 1 else "Application")
    rivals = [in_prose(rival.name) for rival in request.rivals]
    section.say(
        f"The {in_prose(request.family.name)} family was fitted by maximum likelihood, with every parameter free.",
        f"So {'were its rivals' if rivals[1:] else 'was its rival'}: {listed(rivals)}." if rivals else "",
        "Standard errors are from the observed information.",
        "The criteria are Akaike's (AIC), its correction for small samples (AICc), Schwarz's (BIC), and Hannan and "
        "Quinn's (HQC).",
    )
    if any(_has_tests(each.data) for each in request.sets):
        section.say(
            r"The tests of fit are those of Kolmogorov and Smirnov (KS), Cram\'er and von Mises (CvM), and Anderson "
            "and Darling (AD). Under censoring, they measure the distance from the Kaplan--Meier curve.",
            f"Their $p$-values allow for estimation: {request.bootstrap:,} samples were simulated from each fit and "
            "refitted, and the refits that converged make up the null distribution. Where some did not, the table "
            "gives the number that did. The simulated times have no ties. For censored data, censoring times "
            "were drawn from the reverse Kaplan--Meier estimate."
            if request.bootstrap
            else "No $p$-values were computed.",
        )
    for sample in request.sets:
        _application(request, sample, section)
    return section


def _has_tests(data: jl.Lifetimes) -> bool:
    return data.features <= {"right-censored"}


def _application(request: Request, sample: DataSet, section: Section) -> None:
    name, data = f"``{in_prose(sample.name)}''", sample.data
    families, has_tests = [request.family, *request.rivals], _has_tests(data)
    table = jl.compare(data, families, replicates=request.bootstrap * has_tests, seed=request.seed)
    symbols = request.symbols_of(own for family in families for own in family.parameters)

    def add(kind: str, columns: list[str], shown: list[str], caption: str) -> str:
        key = f"{kind}_{sample.stem}"
        held = [each for each in table if each.startswith(("rank", "family", "status", "note", *columns))]
        latex = table.to_latex(symbols=symbols, columns=shown, caption=Markup(caption), label=label_of(key))
        return section.table(key, table[held], latex)

    order = " The families are in the order of their AIC." * bool(request.rivals)
    order += " One that did not converge has no estimate." * bool((table["status"] != "converged").any())
    estimates = add("estimates", ["estimate_", "stderr_"], ["estimates"], f"Estimates for the data set {name}.{order}")
    shown = _CRITERIA + _TESTS * has_tests
    caption = (
        f"Log-likelihoods{', criteria and tests of fit' if has_tests else ' and criteria'} for the data set {name}."
    )
    criteria = add("criteria", ["k", "replicates", "refits", *shown], shown, caption)
    section.say(
        f"The data set {name} has {in_prose(data.describe())}.",
        "Its modes of failure enter the likelihoods only if every family tells modes apart." * bool(data.modes),
        f"{estimates} gives the estimates, and {criteria} compares the fits.",
        "" if has_tests else "The tests of fit are not defined for such data.",
        _figure(request, sample, table, section),
    )
    rows = table[table["note"] != ""].itertuples()
    if notes := [row.note if row.note.startswith(row.family) else f"{row.family}: {row.note}" for row in rows]:
        section.say("These fits came with a note from the software.")
        section.itemise(list(map(without_advice, notes)))


def _figure(request: Request, sample: DataSet, table: Any, section: Section) -> str:
    families = {family.name: family for family in (request.family, *request.rivals)}
    logliks = table[table["status"] == "converged"].set_index("family")["loglik"]
    rivals = [name for name in logliks.index if name != request.family.name]
    if not (names := [request.family.name] * (request.family.name in logliks) + rivals[:_RIVALS_DRAWN]):
        return "No fit converged, so none is drawn."
    fits = {name: _as_compared(families[name], sample.data, logliks[name]) for name in names}
    is_truncated = bool(sample.data.features & {"left-truncated", "right-truncated"})
    kinds = ["density", "survival", "pp", "hazard" if is_truncated else "ttt"]
    try:
        figure = _panels(fits, kinds)
    except ValueError as error:  # a likelihood may be right where the CDF is not
        return f"The fits could not be drawn: {in_prose(str(error))}"
    caption = f"Fits to the data set ``{in_prose(sample.name)}'': {listed(_PANELS[kind] for kind in kinds)}."
    caption += f" Of the rivals, the {_RIVALS_DRAWN} with the least AIC are drawn." * (len(rivals) > _RIVALS_DRAWN)
    caption += " A fit that did not converge is not drawn." * (len(logliks) < len(table))
    return f"{section.figure(f'fits_{sample.stem}', [figure], caption)} draws them."


def _as_compared(family: jl.Family, data: jl.Lifetimes, loglik: float) -> jl.Fit:
    """`compare` sets the modes of failure aside unless every family can use them."""
    if not data.modes:
        return jl.fit(family, data)
    fits = [jl.fit(family, each) for each in (data, data.with_modes(None))]
    return min(fits, key=lambda fit: np.nan_to_num(abs(fit.loglik - loglik), nan=np.inf))


def _panels(fits: dict[str, jl.Fit], kinds: list[str]) -> Figure:
    figure, axes = grid(2, 2, 2.7)
    for ax, kind in zip(axes.flat, kinds, strict=True):
        jl.plot(fits, kind, ax, level=None)
        for depth, line in enumerate(ax.lines):  # the first fit on top, or a rival that fits alike would hide it
            line.set_zorder(line.get_zorder() and 3 - depth / len(ax.lines))
    return finished(figure, axes[0, 1])
