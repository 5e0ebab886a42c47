import os
import shutil
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.experimental.compilation_cache import compilation_cache

import jaxlife as jl
from jaxlife.runtime import cache, compiling
from jaxlife.runtime.layout import QUICKLY


def scaled(factor):
    """A new program, as a new process would have, of a function whose name and shapes never change."""

    def product(x, *, lanes):
        return x * jnp.asarray(factor)

    return float(compiling.program(product)(np.ones(np.shape(factor)), lanes=QUICKLY).sum())


def point_jax_at(folder):
    jax.config.update("jax_compilation_cache_dir", folder)
    compilation_cache.reset_cache()


@pytest.fixture
def built(monkeypatch, request):
    """A mark for each compilation, with JAX's own cache off."""
    point_jax_at(None)
    request.addfinalizer(lambda: point_jax_at(os.environ["JAX_COMPILATION_CACHE_DIR"]))
    calls, original = [], compiling._compile
    monkeypatch.setattr(compiling, "_compile", lambda *arguments: calls.append(1) or original(*arguments))
    return calls


def test_a_program_is_kept_and_an_edited_one_is_not_mistaken_for_it(tmp_path, built):
    assert jl.enable_cache(tmp_path / "new") == tmp_path / "new"
    long = np.ones(5000)
    edited = np.where(np.arange(5000) == 2500, 2.0, 1.0)
    assert [scaled(each) for each in (2.0, 2.0, 3.0, long, edited, long)] == [2, 2, 3, 5000, 5001, 5000]
    assert len(built) == 4
    assert (tmp_path / "new").stat().st_mode & 0o077 == 0


def test_it_works_beside_the_cache_of_jax(tmp_path, built):
    point_jax_at(str(tmp_path / "jax"))
    scaled(2.0)
    jl.enable_cache(tmp_path / "ours")
    assert [scaled(2.0), scaled(2.0)] == [2, 2]


def test_only_built_in_parts_are_known_by_name():
    typed = jl.Family("weibull", cumhazard=lambda x, shape, scale: x / scale)
    assert cache.name_of([jl.gamma.internal, 1]) != cache.name_of([jl.kumaraswamy(jl.gamma).internal, 1]) is not None
    assert [cache.name_of([each]) for each in (typed.internal, jl.exponentiated(typed).internal, scaled)] == [None] * 3


@pytest.mark.parametrize("harm", ["emptied", "cut", "flipped", "swapped", "a folder", "stale", "open to others"])
def test_a_damaged_cache_changes_nothing(harm, tmp_path, built, monkeypatch):
    jl.enable_cache(tmp_path)
    scaled(2.0)
    (path,) = tmp_path.iterdir()
    scaled(3.0)
    good, other = path.read_bytes(), next(each for each in tmp_path.iterdir() if each != path).read_bytes()
    contents = {
        "emptied": b"",
        "cut": good[:-9],
        "flipped": good[:99] + bytes([good[99] ^ 1]) + good[100:],
        "swapped": other,
    }
    if harm in contents:
        path.write_bytes(contents[harm])
    elif harm == "stale":
        monkeypatch.setattr(cache, "_surroundings", lambda: "another version")
    elif harm == "open to others":
        path.chmod(0o666)
    else:
        path.unlink()
        path.mkdir()
    assert (scaled(2.0), len(built)) == (2, 3)


def test_a_cache_that_cannot_be_written_or_made_stops_nothing(tmp_path, monkeypatch, built):
    jl.enable_cache(tmp_path)
    scaled(2.0)

    def read_only(*_, **__):
        raise OSError(30, "Read-only file system")

    with monkeypatch.context() as patch:
        for name in ("open", "utime", "unlink"):
            patch.setattr(os, name, read_only)
        assert (scaled(2.0), scaled(5.0), len(built)) == (2, 5, 2)
    (tmp_path / "shared").mkdir()
    (tmp_path / "shared").chmod(0o777)
    for folder in (next(tmp_path.glob("*.program")) / "below a file", tmp_path / "shared"):
        with pytest.warns(UserWarning, match="will not be kept"):
            assert jl.enable_cache(folder) is None
        assert scaled(7.0) == 7
    assert not list((tmp_path / "shared").iterdir())


def test_the_least_recently_used_go_and_other_files_stay(tmp_path, built):
    (tmp_path / "thesis.tex").write_bytes(bytes(100_000))
    jl.enable_cache(tmp_path)
    scaled(1.5)
    limit = int(3.5 * next(tmp_path.glob("*.program")).stat().st_size)
    jl.enable_cache(tmp_path, max_bytes=limit)
    for factor in range(2, 8):
        for path in tmp_path.iterdir():  # a file system's clock may be coarse
            os.utime(path, (0, path.stat().st_mtime - 10))
        scaled(float(factor)), scaled(1.5)
    assert len(built) == 7
    assert 0 < sum(path.stat().st_size for path in tmp_path.glob("*.program")) <= limit
    assert (tmp_path / "thesis.tex").exists()


@pytest.mark.slow
def test_the_command_line_keeps_its_programs_unless_told_not_to(tmp_path):
    (tmp_path / "lives.csv").write_text("time\n1\n2\n4\n")
    code = """
import sys, jax
from jaxlife.__main__ import main
events = []
jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: events.append(name))
main(sys.argv[1:])
print(sum("mlir" in name for name in events))"""

    variables = {name: value for name, value in os.environ.items() if "CACHE" not in name}

    def run(*flags):
        command = [sys.executable, "-c", code, "fit", str(tmp_path / "lives.csv"), "--family", "exponential", *flags]
        printed = subprocess.run(
            command, env=variables | {"XDG_CACHE_HOME": str(tmp_path)}, capture_output=True, text=True
        )
        assert not printed.stderr
        summary, _, lowered = printed.stdout.strip().rpartition("\n")
        return summary, int(lowered)

    summary, lowered = run("--no-cache")
    assert "2.3333" in summary and lowered > 0 and not (tmp_path / "jaxlife").exists()
    assert [run(), run()] == [(summary, lowered), (summary, 0)]


UPDATED = """
import pathlib, sys
import jaxlife as jl
jl.enable_cache("programs")
if sys.argv[1:]:
    source = pathlib.Path("jaxlife/catalog/weibull_type.py")
    source.write_text(source.read_text() + sys.argv[1])
print(float(jl.exponential(1.0).logsf(1.0)))
"""


@pytest.mark.slow
def test_old_code_is_not_stored_for_a_package_that_was_updated_meanwhile(tmp_path):
    shutil.copytree(Path(jl.__file__).parent, tmp_path / "jaxlife")
    # Its name, by which its programs are found, stays the same.
    update = '\nexponential.internal.formulas["cumhazard"].function = lambda x, scale: 2 * x / scale\n'

    def run(*arguments):
        return float(subprocess.check_output([sys.executable, "-c", UPDATED, *arguments], cwd=tmp_path))

    assert (run(update), run()) == (-1, -2)


@pytest.mark.parametrize("module", [None, 3, "jaxlife.estimators.loglik"])
def test_a_function_is_not_known_by_the_module_that_it_claims(module):
    scope = {}
    exec("def negative_loglik(dist, sample): return 0", scope)
    scope["negative_loglik"].__module__ = module
    assert cache.name_of([scope["negative_loglik"]]) is None
    assert cache.name_of([type("Prior", (), {"__module__": None})()]) is None


@pytest.mark.slow
def test_a_prior_with_no_module_is_fitted_with_the_cache_on(tmp_path):
    prior, times = eval("lambda scale: -3 * log(scale) - 1 / scale", {"log": jax.numpy.log}), [1.0, 2.0, 4.0, 5.0]
    assert prior.__module__ is None
    jl.enable_cache(tmp_path)
    fit = jl.fit(jl.exponential, times, jl.Bayes({"scale": prior}))
    assert fit.params["scale"] == pytest.approx((1 + 12) / (2 + 4 - 1), abs=5 * fit.mcse["scale"])
