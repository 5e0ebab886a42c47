"""The manual's examples run, and its tables are true."""

import itertools
import json
import re
from pathlib import Path

import choosing
import inventory
import matplotlib.pyplot as plt
import numpy as np
import oracles
import pandas as pd
import pytest
import reference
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


def _prose(path):
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".ipynb":
        text = "\n".join("".join(c["source"]) for c in json.loads(text)["cells"] if c["cell_type"] == "markdown")
    return re.sub(r"^```.*?^```", "", text, flags=re.MULTILINE | re.DOTALL)


def test_links_lead_somewhere():
    """In the repository. The site's build checks them there."""
    for path in [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("notebooks/*.ipynb")]:
        for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", re.sub(r"`[^`\n]+`", "", _prose(path))):
            linked = path.parent / target if target else path
            assert linked.exists(), (path.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", _prose(linked), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings], path.name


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


def test_the_study_of_methods_is_stored_whole_and_bears_out_the_advice():
    stored = pd.read_csv(choosing.RESULTS)
    settings = itertools.product([family.name for family in choosing.CELLS], choosing.METHODS, choosing.SIZES)
    assert list(stored[["family", "method", "n"]].itertuples(index=False, name=None)) == list(settings)
    penalized = stored[stored["method"] == "mle_penalized"].set_index(["family", "n"]).sort_index()
    errors = ["parameter_error", "log_b10_rmse"]
    assert (penalized["percent_converged"] == 100).all()
    assert penalized[errors].equals(stored.groupby(["family", "n"])[errors].min())
    assert len(choosing.draw(stored).axes) == 9


@pytest.mark.slow
def test_the_stored_study_of_methods_is_what_its_script_measures():
    measured = choosing.measure(jl.exponentiated_weibull, ["mle", "mle_penalized"], [10, 50])
    stored = measured[["family", "method", "n"]].merge(pd.read_csv(choosing.RESULTS))
    pd.testing.assert_frame_equal(measured, stored, atol=0.01, rtol=0.02, check_dtype=False)


def test_every_method_is_defined():
    assert all(f"| `{method}` |" in PAGES["estimators.md"] for method in jl.METHODS)


def test_the_reference_has_every_public_name_with_a_docstring():
    found = inventory.entries()
    assert inventory.undocumented(found) == []
    names = {each.name for entry in found for each in (entry, *entry.members)}
    assert set(jl.__all__) <= names
    for module in ("papers", "priors", "datasets"):
        assert {f"{module}.{name}" for name in getattr(jl, module).__all__} <= names
    assert {"Fit.aic", "Fit.params", "Quantity.low", "Bootstrap.confint", "FitAt.plot", "FamilyReport.ok"} <= names
    assert {"Comparison.to_latex", "Table.to_csv", "papers.Draft.save"} <= names
    assert not [name for name in names if name.endswith(".internal")]


def test_a_new_name_enters_the_reference_and_needs_a_docstring_of_its_own(monkeypatch):
    added = {"bare": lambda: None, "chen": jl.Family("chen", cdf=lambda x, a: x / (a + x)), "LIMIT": 3}
    for name, value in added.items():
        monkeypatch.setattr(jl, name, value, raising=False)
    monkeypatch.setattr(jl, "__all__", [*jl.__all__, *added])
    monkeypatch.setattr(jl.Fit, "unsaid", lambda self: None, raising=False)
    found = inventory.entries()
    assert set(inventory.undocumented(found)) == {*added, "Fit.unsaid"}
    assert "chen(a) -> Distribution" in reference.pages(found)["families"]


def test_a_built_in_family_or_generator_shows_its_own_formula_and_parameters():
    pages = reference.pages(inventory.entries())
    assert (
        "weibull(shape, scale) -> Distribution\n:module: jaxlife\n\nS = exp(-(x / scale)^shape)." in pages["families"]
    )
    assert "`lam` (between -1 and 1)" in pages["generators"]
    assert jl.Family.__doc__.splitlines()[0] not in pages["families"]
