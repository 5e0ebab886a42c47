"""The study behind docs/choosing.md, printed as Markdown: python tests/validation/choosing.py [CHECKPOINT]"""

import sys

import jax.numpy as jnp
import numpy as np

import jaxlife as jl

CELLS = {
    jl.exponentiated_weibull: {"power": [0.5, 2], "shape": 2, "scale": 1},
    jl.marshall_olkin_weibull: {"tilt": [0.5, 3], "shape": 1.5, "scale": 1},
    jl.exponentiated_gamma: {"power": [0.5, 2], "rate": 1},
}
SIZES = [10, 20, 50, 100]
METHODS = [method for method in jl.METHODS if method != "umvue"]
TARGETS = {"log B10": lambda d: jnp.log(d.quantile(0.1))}


def markdown(family, study):
    table = study.table()
    table["error"] = table["median_absolute_error"] / table["truth"]
    keys, is_parameter = ["method", "n"], table["target"].isin(family.parameters)
    share = table.groupby(keys)["converged"].mean() / study.replicates
    error = table[is_parameter].groupby(keys)["error"].mean()
    life = table[~is_parameter].groupby(keys)["rmse"].mean()
    lines = ["| method | " + " | ".join(f"n = {n}" for n in SIZES) + " |", "|---" * (1 + len(SIZES)) + "|"]
    for m in METHODS:
        cells = (f"{np.floor(100 * share[m, n]):.0f}% · {error[m, n]:.2f} · {life[m, n]:.2f}" for n in SIZES)
        lines.append(f"| `{m}` | {' | '.join(cells)} |")
    noise = [
        (table[f"{name}_mcse"] / table[name])[rows]
        for name, rows in (("median_absolute_error", is_parameter), ("rmse", ~is_parameter))
    ]
    return "\n".join(
        [*lines, "", f"Relative Monte Carlo errors, median: {noise[0].median():.1%} and {noise[1].median():.1%}"]
    )


if __name__ == "__main__":
    for family, params in CELLS.items():
        folder = f"{sys.argv[1]}/{family.name}" if len(sys.argv) > 1 else None
        study = jl.monte_carlo(
            family, params, SIZES, METHODS, 10_000, targets=TARGETS, intervals=False, checkpoint=folder
        )
        print(f"\n### `{family.name}`\n\n{markdown(family, study)}", flush=True)
