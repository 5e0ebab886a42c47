"""The figures that belong to one paper each."""

from __future__ import annotations

from typing import TYPE_CHECKING

import jaxlife as jl
from jaxlife.papers.cells import true_columns
from jaxlife.papers.figures import describe, panels
from jaxlife.reporting.plots import curve, finish

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def mse_differences(family: jl.Family, table: pd.DataFrame, target: str, at: float) -> Figure:
    rivals = table[(table["target"] == target) & (table["method"] != "mle")]
    cells = rivals.groupby(true_columns(family), sort=False)
    figure, axes = panels(len(cells))
    for ax, (values, cell) in zip(axes, cells, strict=True):
        ax.axhline(0, color="0.6", linewidth=0.8)
        for method, rows in cell.sort_values("n", kind="stable").groupby("method", sort=False):
            ax.plot(rows["n"], rows["mse_less_mle"], ".-", markersize=3, linewidth=0.8, label=method)
            if method == "umvue":
                ax.plot(rows["n"], rows["exact_mse_less_mle"], "k--", linewidth=1, label="umvue, exact", zorder=3)
        if cell["n"].max() >= 10 * cell["n"].min():  # the methods differ most at small n
            ax.set_xscale("log")
            ax.xaxis.set_major_formatter("{x:g}")
        ax.ticklabel_format(axis="y", scilimits=(-3, 3))
        title = describe(dict(zip(family.parameters, values, strict=True)))
        finish(ax, "n", f"MSE of {target}({at:g}), less that of mle", title)
    return figure


def information_kept(family: jl.Family, information: pd.DataFrame) -> Figure:
    figure, axes = panels(len(family.parameters))
    for ax, name in zip(axes, family.parameters, strict=True):
        for values, cell in information.groupby(true_columns(family), sort=False):
            diagonal = cell[f"information_{name}_{name}"].to_numpy()
            label = describe(dict(zip(family.parameters, values, strict=True)))
            curve(ax, cell["observed"], diagonal / diagonal[-1], label)
        ax.set(xlim=(0, 1), ylim=(0, 1.03))
        finish(ax, "share of failures observed", "share of the information kept", f"about {name}")
    return figure
