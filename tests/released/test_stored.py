"""What a release wrote opens whole, resumes, and is drawn again from its seed."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import jaxlife as jl
from released import stored

pytestmark = pytest.mark.filterwarnings("ignore:The checkpoint in .* is of format version 1")
FOLDERS = {name: stored.folder_of(v) / name for v, names in stored.STUDIES_BY_VERSION.items() for name in names}
SAMPLE_FILES = {
    name: stored.folder_of(v) / "samples.npz" for v, names in stored.SAMPLES_BY_VERSION.items() for name in names
}
# Each compiles a design or a model of its own, and those of version 1 already pin the random stream.
SLOW_SAMPLES = stored.SAMPLES_BY_VERSION[2]


def read_exactly(path):
    """Some versions of pandas parse the last digit loosely."""
    cells = pd.read_csv(path, dtype=object)
    return cells.astype({name: str if name in ("method", "status", "target") else float for name in cells})


def assert_as_recorded(table, path, **tolerance):
    recorded = read_exactly(path)
    pd.testing.assert_frame_equal(pd.DataFrame(table[recorded.columns]), recorded, check_dtype=False, **tolerance)


def assert_opens_whole(folder):
    study = jl.load_study(folder / "study.npz")
    assert_as_recorded(study.estimates(), folder / "estimates.csv", check_exact=True)
    assert_as_recorded(study.table(), folder / "table.csv", rtol=1e-9, atol=1e-12)
    if folder.name in stored.STUDIES_BY_VERSION[2]:
        assert stored.description(study) == json.loads((folder / "description.json").read_text())
    if "effective_draws" in study.estimates():
        assert_as_recorded(study.table(0.8, kind="hpd"), folder / "table_hpd.csv", rtol=1e-9, atol=1e-12)


def assert_same_posteriors(resumed, unbroken):
    """Another search gives other draws."""
    for target in (name.removeprefix("mcse_") for name in unbroken if name.startswith("mcse_")):
        gap = resumed[f"estimate_{target}"] - unbroken[f"estimate_{target}"]
        assert (gap.abs() < 0.1 * unbroken[f"stderr_{target}"]).all()
        np.testing.assert_allclose(resumed[f"stderr_{target}"], unbroken[f"stderr_{target}"], rtol=0.1)
    np.testing.assert_allclose(resumed["log_marginal_likelihood"], unbroken["log_marginal_likelihood"], atol=0.1)


def assert_resumes(folder):
    """It returns the number of fits that the checkpoint lacked."""
    files = {path: path.read_bytes() for path in (folder / "checkpoint").iterdir()}
    unbroken = read_exactly(folder / "estimates.csv")
    resumed = pd.DataFrame(stored.run(folder.name, checkpoint=folder / "checkpoint").estimates())[unbroken.columns]
    kept = unbroken["replicate"] < stored.STUDIES[folder.name]["replicates"] // 3
    assert list(resumed["status"]) == list(unbroken["status"])
    pd.testing.assert_frame_equal(resumed[kept], unbroken[kept], check_dtype=False, check_exact=True)
    # Where a run without an estimate stops is a matter of rounding.
    solved = unbroken["status"] == "converged"
    if "effective_draws" in unbroken:
        drawn = unbroken["effective_draws"].notna()
        assert_same_posteriors(resumed[drawn], unbroken[drawn])
        solved &= ~drawn
    pd.testing.assert_frame_equal(resumed[solved], unbroken[solved], check_dtype=False, rtol=1e-4)
    for path, content in files.items():  # a log is added to
        assert path.read_bytes()[: len(content) if path.suffix == ".log" else None] == content
    return (~kept).sum()


@pytest.mark.parametrize("name", FOLDERS)
def test_a_saved_study_opens_whole(name):
    assert_opens_whole(FOLDERS[name])


@pytest.mark.parametrize("name", FOLDERS)
@pytest.mark.slow
def test_a_checkpoint_resumes_to_the_result_of_its_release(name, tmp_path, fitted):
    lacking = assert_resumes(shutil.copytree(FOLDERS[name], tmp_path / name))
    assert sum(fitted) == lacking


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("bayes", {"methods": jl.Bayes(stored.PRIORS | {"shape": jl.priors.gamma(3, rate=2.01)})}),
        ("regression", {"covariates": stored.PLAN.replace({175: 176})}),
        ("own_design", {"design": jl.Design("staggered", lambda times: (times.clip(max=12.0), times <= 12.0))}),
    ],
)
@pytest.mark.slow
def test_a_released_checkpoint_still_refuses_another_study(name, changes, tmp_path):
    folder = shutil.copytree(FOLDERS[name] / "checkpoint", tmp_path / name)
    with pytest.raises(ValueError, match="different study"):
        stored.run(name, checkpoint=folder, **changes)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW_SAMPLES)) for name in SAMPLE_FILES]
)
def test_a_seed_gives_the_samples_that_it_gave(name):
    np.testing.assert_allclose(stored.simulated(name), np.load(SAMPLE_FILES[name])[name], rtol=1e-8)


def test_a_seed_gives_the_draws_and_bootstraps_that_it_gave():
    np.testing.assert_allclose(stored.other_draws(), np.load(SAMPLE_FILES["complete"])["other"], rtol=1e-7)


def alter(path, array):
    """Change one number, and leave the file sound."""
    arrays = dict(np.load(path))
    arrays[array].flat[-1] = arrays[array].flat[-1] * (1 + 1e-6) if arrays[array].dtype == float else 1
    np.savez(path, **arrays)


@pytest.mark.parametrize("array", ["true_values", "n", "truth", "asymptotic_variance", "status", "estimate", "stderr"])
def test_the_guard_sees_an_altered_study(array, tmp_path):
    folder = shutil.copytree(FOLDERS["gamma"], tmp_path / "gamma")
    alter(folder / "study.npz", array)
    with pytest.raises(AssertionError):
        assert_opens_whole(folder)


@pytest.mark.parametrize("array", ["mcse", "intervals", "diagnostics"])
def test_the_guard_sees_an_altered_bayes_study(array, tmp_path):
    folder = shutil.copytree(FOLDERS["bayes"], tmp_path / "bayes")
    arrays = dict(np.load(folder / "study.npz"))
    np.savez(folder / "study.npz", **arrays | {array: arrays[array] * (1 + 1e-6)})
    with pytest.raises(AssertionError):
        assert_opens_whole(folder)


@pytest.mark.slow
def test_only_the_damaged_chunk_of_a_released_log_is_computed_again(tmp_path, fitted):
    folder = shutil.copytree(FOLDERS["own_design"], tmp_path / "own_design")
    log = folder / "checkpoint" / "chunks-0-0.log"
    log.write_bytes(log.read_bytes()[:-100])
    with pytest.warns(UserWarning, match="damaged"):
        stored.run("own_design", checkpoint=log.parent, replicates=2)
    assert sum(fitted) == 2


def test_the_guard_sees_an_altered_chunk(tmp_path):
    folder = shutil.copytree(FOLDERS["two_modes"], tmp_path / "two_modes")
    alter(next((folder / "checkpoint").glob("*-*-*.npz")), "rows")
    with pytest.raises(AssertionError):
        assert_resumes(folder)
