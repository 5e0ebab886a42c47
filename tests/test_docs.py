"""The manual's examples run, and its tables are true."""

import inspect
import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import oracles
import pytest
from scipy import special, stats

import jaxlife as jl

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page.read_text(encoding="utf-8") for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page], re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_examples_run_and_print_what_is_shown(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(compile("\n".join(blocks(page, "python")), page, "exec"), {})
    plt.close("all")
    printed = " ".join(capsys.readouterr().out.split())
    for shown in blocks(page, "text") if page == "README.md" else []:
        assert " ".join(shown.split()) in printed


def test_links_lead_somewhere():
    for page, text in PAGES.items():
        for target in re.findall(r"\]\(([^)#]+)[^)]*\)", text):
            assert ((ROOT if page == "README.md" else ROOT / "docs") / target).exists(), (page, target)


def test_the_map_names_only_files_and_functions_that_exist():
    page = PAGES["architecture.md"]
    for path in re.findall(r"`([\w.]+/[\w/]+\.py)`", page):
        assert (ROOT / path).exists() or (ROOT / "jaxlife" / path).exists(), path
    located = re.findall(r"`(\w+)` in `(\w+/\w+\.py)`", page)
    assert len(located) > 10
    for name, path in located:
        assert re.search(rf"^(def |class |){name}\b", (ROOT / "jaxlife" / path).read_text(), re.MULTILINE), name


def _gengamma(x, mu, sigma, Q):
    lower = special.gammainc(1 / Q**2, np.exp(Q * (np.log(x) - mu) / sigma) / Q**2)
    return lower if Q > 0 else 1 - lower


# The CDFs as the manuals of R and flexsurv define them.
FLEXSURV = {
    "exp": lambda x, rate: 1 - np.exp(-rate * x),
    "weibull": lambda x, shape, scale: 1 - np.exp(-((x / scale) ** shape)),
    "gamma": lambda x, shape, rate: special.gammainc(shape, rate * x),
    "gengamma": _gengamma,
    "lnorm": lambda x, meanlog, sdlog: special.ndtr((np.log(x) - meanlog) / sdlog),
    "llogis": lambda x, shape, scale: 1 - 1 / (1 + (x / scale) ** shape),
    "gompertz": lambda x, shape, rate: 1 - np.exp(-rate / shape * np.expm1(shape * x)),
}


@pytest.mark.parametrize("name", oracles.FAMILIES)
def test_the_conversion_table_is_true(name):
    row = next(line for line in PAGES["families.md"].splitlines() if line.startswith(f"| `{name}` "))
    _, parameters, _, in_scipy, in_flexsurv = (cell.strip(" `") for cell in row.strip("|").split("|"))
    family, _, values = oracles.case(name)
    assert tuple(parameters.split(", ")) == family.parameters
    scope, x = dict(zip(family.parameters, values, strict=True), exp=np.exp, sqrt=np.sqrt), np.linspace(0.5, 6, 12)
    ours = family(*values).cdf(x)
    if in_scipy:
        np.testing.assert_allclose(eval(f"stats.{in_scipy}", scope | {"stats": stats}).cdf(x), ours, rtol=1e-9)
    if in_flexsurv:
        law, arguments = in_flexsurv.split("(", 1)
        np.testing.assert_allclose(FLEXSURV[law](x, **eval(f"dict({arguments}", scope)), ours, rtol=1e-9)


def test_every_method_and_public_name_is_documented():
    assert all(f"| `{method}` |" in PAGES["estimators.md"] for method in jl.METHODS)
    for name in jl.__all__:
        value = getattr(jl, name)
        if isinstance(value, jl.Family | jl.Generator):
            assert "__doc__" in vars(value), name
        elif callable(value):
            members = [
                m for key, m in vars(value).items() if not key.startswith(("_", "tree_")) and inspect.isfunction(m)
            ]
            assert all(documented.__doc__ for documented in [value, *members]), name
