"""What a draft's script says makes the arguments that it was given."""

import linecache
import pickle
import runpy
import sys
import threading
from unittest import mock

import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import erf

import jaxlife as jl
from jaxlife.papers.drafting.request import checked_request
from jaxlife.papers.drafting.script import script

POWER = 1.5
DEFAULTS = jl.papers.draft.__kwdefaults__ | {"replicates": 10, "seed": 0}


def again(folder, family, data=None, **options):
    """The arguments with which the script calls `draft`, and its files."""
    cell = dict.fromkeys(family.parameters, 0.3)
    files = script(checked_request(family, [cell], data, **DEFAULTS | options)).files
    jl.papers.Draft("", {}, {}, None, [], files).save(folder)
    with mock.patch.object(jl.papers, "draft") as called:
        runpy.run_path(str(folder / "make.py"), run_name="__main__")
    return called.call_args.kwargs, files


def formula(family, kind="cdf"):
    """As it was typed, so that nothing is compiled."""
    return float(family.internal.formulas[kind].function(0.7, *[0.3] * len(family.parameters)))


def helper(z: float) -> float:
    return erf(z**POWER)


def in_a_notebook(source, monkeypatch):
    names = {"jl": jl, "jnp": jnp, "__name__": "__main__"}
    monkeypatch.setitem(linecache.cache, "<cell>", (len(source), None, source.splitlines(True), "<cell>"))
    exec(compile(source, "<cell>", "exec"), names)
    return names["mine"]


def test_lambdas_closures_and_helpers_are_written_as_source(tmp_path):
    bend, inner = np.float64(2.5), lambda z: helper(z)
    mine = jl.Family("it's", cdf=lambda x, a: inner(a * x) ** bend, sf=lambda x, a: 1 - inner(a * x) ** bend)
    given, files = again(tmp_path, mine)
    assert set(files) == {"make.py"} and given["family"] is not mine and given["family"].name == "it's"
    expected = float(erf(0.21**1.5)) ** 2.5
    assert (formula(given["family"]), formula(given["family"], "sf")) == pytest.approx((expected, 1 - expected))


def test_a_helpers_defaults_are_written_as_they_were_evaluated(tmp_path, monkeypatch):
    source = "k = 2\ndef H(x, p=k, *, q=1.0):\n  return q * x**p\nk = 3\n"
    source += "mine = jl.Family('mine', cumhazard=lambda x, a: a * H(x))\n"
    given, files = again(tmp_path, in_a_notebook(source, monkeypatch))
    assert set(files) == {"make.py"} and formula(given["family"], "cumhazard") == pytest.approx(0.3 * 0.49)


def test_families_made_of_others_and_designs_are_written_as_source(tmp_path):
    mine = jl.Family("mine", cdf=lambda x, a: x**a, support=(0, 1), constraints={"a": jl.interval(0.1, 7)})
    bent = jl.Generator("bent", cdf=lambda u, b: u**b)
    built_in = [jl.cured(jl.transmuted(jl.weibull, "t"), mixture=False), jl.mixture(jl.gamma, jl.shifted(jl.lomax))]
    design = jl.Masked(0.25, jl.Hybrid(time=2.0, failures=10, stop="last"))
    given, files = again(tmp_path, mine, rivals=[*built_in, bent(mine)], design=design)
    assert set(files) == {"make.py"}
    assert (given["family"].support, given["family"].constraints) == ((0, 1), {"a": jl.interval(0.1, 7)})
    assert given["rivals"][:2] == built_in and given["design"] == design
    assert given["rivals"][2].internal.generated.base is given["family"].internal


def test_a_notebooks_cell_is_source_and_a_changed_one_is_not_trusted(tmp_path, monkeypatch):
    source = 'k = 2\nmine = jl.Family(\n  "mine", cdf=lambda x, a: 1 - jnp.exp(\n-a * x**k))\n'
    mine = in_a_notebook(source, monkeypatch)
    given, files = again(tmp_path, mine)
    assert set(files) == {"make.py"} and formula(given["family"]) == pytest.approx(1 - np.exp(-0.3 * 0.49))
    linecache.cache["<cell>"][2][3] = "-a + x**k))\n"
    given, files = again(tmp_path, mine)
    assert "inputs.pickle" in files and b"a + x" not in files["make.py"]


def test_a_neighbouring_module_is_stored_by_value(tmp_path, monkeypatch):
    (tmp_path / "neighbour.py").write_text("def triple(x):\n    return 3 * x\n")
    monkeypatch.syspath_prepend(tmp_path)
    import neighbour

    _, files = again(tmp_path, jl.weibull, targets={"t": lambda d: neighbour.triple(d)})
    del sys.modules["neighbour"]
    (tmp_path / "neighbour.py").unlink()
    assert pickle.loads(files["inputs.pickle"])["targets"]["t"](2) == 6


def test_what_cannot_be_stored_is_refused(tmp_path):
    lock = threading.Lock()
    with pytest.raises(ValueError, match="cannot hold its family"):
        again(tmp_path, jl.Family("mine", cdf=lambda x, a: x**a * bool(lock)))


def test_every_kind_of_data_comes_back_to_the_last_digit(tmp_path):
    times = np.random.default_rng(0).uniform(1, 2, 4)
    data = {
        "a_b & 5%": jl.Lifetimes(
            times, [1, 0, 1, 1], [1, 2.5, 1, 3], times / 3, ["=x", None, "01", None], [9, np.inf, 9, 9]
        ),
        "A-B 5": jl.Lifetimes.from_intervals([0, 1, 2], [1, 2, None]),
        "../寿": jl.Lifetimes.from_ranked_sets(times, [1, 2, 1, 2], 2),
    }
    given, files = again(tmp_path, jl.weibull, data)
    assert set(files) == {"make.py", "data/a_b_5.csv", "data/a_b_5_2.csv", "data/shou.csv"}
    assert list(given["data"]) == list(data)
    for name, sample in data.items():
        np.testing.assert_equal(vars(given["data"][name]), vars(sample))
