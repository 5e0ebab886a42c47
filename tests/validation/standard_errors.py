"""Standard errors against simulated deviations at n = 500: python tests/validation/standard_errors.py"""

import numpy as np

import jaxlife as jl

CASES = {jl.weibull: {"shape": 2.0, "scale": 1.0}, jl.exponentiated_gamma: {"power": 2.0, "rate": 1.0}}


def calibration(family, methods, replicates, known=()):
    """For each method and parameter: median standard error / simulated deviation, and coverage."""
    study = jl.monte_carlo(family, CASES[family], 500, methods, replicates, known=known, progress=False)
    table, estimates = study.table(), study.estimates().groupby("method")
    medians = [estimates.get_group(row.method)[f"stderr_{row.target}"].median() for row in table.itertuples()]
    table["ratio"] = medians / np.sqrt(table["variance"])
    return table[["method", "target", "converged", "ratio", "coverage"]]


if __name__ == "__main__":
    for family in CASES:
        table = calibration(family, [method for method in jl.METHODS if method != "umvue"], 10_000)
        print(family.name, table.round(3).to_string(index=False), sep="\n", flush=True)
    print(calibration(jl.exponentiated_gamma, ["umvue"], 10_000, ["rate"]).round(3).to_string(index=False))
