"""The study behind docs/choosing.md. It writes docs/choosing.csv, and draws docs/choosing.png from that."""

import argparse
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import jaxlife as jl

RESULTS = Path(__file__).parents[2] / "docs" / "choosing.csv"
CELLS = {
    jl.exponentiated_weibull: {"power": [0.5, 2], "shape": 2, "scale": 1},
    jl.marshall_olkin_weibull: {"tilt": [0.5, 3], "shape": 1.5, "scale": 1},
    jl.exponentiated_gamma: {"power": [0.5, 2], "rate": 1},
}
SIZES = [10, 20, 50, 100]
METHODS = [method for method in jl.METHODS if method != "umvue"]
TARGETS = {"log B10": lambda d: jnp.log(d.quantile(0.1))}
COLOURS = dict(zip(SIZES, ["#e69f00", "#56b4e9", "#0072b2", "#000000"], strict=True))
# Each measure's title, and its ticks. The errors have a log scale.
PANELS = {
    "percent_converged": ("Samples with an estimate, %\n(more is better)", [0, 25, 50, 75, 100]),
    "parameter_error": ("Relative error of the parameters\n(less is better)", [0.1, 0.3, 1, 3, 10, 30]),
    "log_b10_rmse": ("RMSE of log B10\n(less is better)", [0.2, 0.5, 1, 2]),
}


def measure(family, methods=METHODS, sizes=SIZES, replicates=10_000, checkpoint=None):
    """A row for each method and size, averaged over the family's true values."""
    study = jl.monte_carlo(
        family, CELLS[family], sizes, methods, replicates, targets=TARGETS, intervals=False, checkpoint=checkpoint
    )
    table = study.table()
    table["error"] = table["median_absolute_error"] / table["truth"]
    is_parameter = table["target"].isin(family.parameters)
    for name, rows in (("median_absolute_error", is_parameter), ("rmse", ~is_parameter)):
        noise = (table[f"{name}_mcse"] / table[name])[rows].median()
        print(f"{family.name}: the median relative Monte Carlo error of {name} is {noise:.1%}", flush=True)

    def mean(rows, column):
        return rows.groupby(["method", "n"])[column].mean().reindex(pd.MultiIndex.from_product([methods, sizes]))

    columns = {
        "percent_converged": np.floor(100 * mean(table, "converged") / replicates).astype(int),
        "parameter_error": mean(table[is_parameter], "error"),
        "log_b10_rmse": mean(table[~is_parameter], "rmse"),
    }
    return pd.concat({family.name: pd.DataFrame(columns)}).rename_axis(["family", "method", "n"]).reset_index()


def draw(results):
    figure = Figure(figsize=(9, 10.5), layout="constrained")
    grid = figure.subplots(results["family"].nunique(), len(PANELS), sharex="col", sharey="row", squeeze=False)
    for axes, (family, rows) in zip(grid, results.groupby("family", sort=False), strict=True):
        methods = list(rows["method"].unique())
        for ax, (column, (_, ticks)) in zip(axes, PANELS.items(), strict=True):
            values, places = rows.pivot(index="method", columns="n", values=column).loc[methods], range(len(methods))
            ax.hlines(places, values.min(axis=1), values.max(axis=1), color="0.7", linewidth=1)
            for n, size in zip(values, np.linspace(8, 3.5, len(values.columns)), strict=True):
                ax.plot(values[n], places, "o", color=COLOURS[n], markersize=size, label=f"n = {n}")
            for place in places[::2]:
                ax.axhspan(place - 0.5, place + 0.5, color="0.955", zorder=0)
            ax.set_xscale("linear" if column == "percent_converged" else "log")
            ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
            ax.set_yticks(places, methods)
            ax.set_ylim(len(methods) - 0.5, -0.5)
            ax.minorticks_off()
            ax.tick_params(labelbottom=True, labelsize=9, length=0)
            ax.grid(axis="x", color="0.85", linewidth=0.6)
            ax.set_axisbelow(True)
            ax.spines[:].set_visible(False)
        axes[0].set_ylabel(family, fontweight="bold")
    for ax, (title, _) in zip(grid[0], PANELS.values(), strict=True):
        ax.set_title(title, fontsize=10)
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
    return figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkpoint", nargs="?", help="a folder from which an interrupted run resumes")
    parser.add_argument("--draw", action="store_true", help="only draw the stored results")
    arguments = parser.parse_args()
    if not arguments.draw:
        folder = arguments.checkpoint
        measured = [measure(family, checkpoint=folder and f"{folder}/{family.name}") for family in CELLS]
        pd.concat(measured).to_csv(RESULTS, index=False, float_format="%.2f")
    draw(pd.read_csv(RESULTS)).savefig(RESULTS.with_suffix(".png"), dpi=110, metadata={"Software": None})
