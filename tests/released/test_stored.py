"""What a release wrote opens whole, resumes, and is drawn again from its seed."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxlife as jl
from released import stored

pytestmark = pytest.mark.filterwarnings("ignore:The checkpoint in .* is of format version 1")
VERSION_1 = Path(__file__).parent / "version_1"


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


def assert_resumes(folder):
    """It returns the number of fits that the checkpoint lacked."""
    files = {path: path.read_bytes() for path in (folder / "checkpoint").iterdir()}
    resumed = pd.DataFrame(stored.run(folder.name, checkpoint=folder / "checkpoint").estimates())
    unbroken = read_exactly(folder / "estimates.csv")
    kept = unbroken["replicate"] < stored.STUDIES[folder.name]["replicates"] // 3
    assert list(resumed["status"]) == list(unbroken["status"])
    pd.testing.assert_frame_equal(resumed[kept], unbroken[kept], check_dtype=False, check_exact=True)
    # Where a run without an estimate stops is a matter of rounding.
    converged = unbroken["status"] == "converged"
    pd.testing.assert_frame_equal(resumed[converged], unbroken[converged], check_dtype=False, rtol=1e-4)
    assert {path: path.read_bytes() for path in files} == files
    return (~kept).sum()


@pytest.mark.parametrize("name", stored.STUDIES)
def test_a_saved_study_opens_whole(name):
    assert_opens_whole(VERSION_1 / name)


@pytest.mark.parametrize("name", stored.STUDIES)
@pytest.mark.slow
def test_a_checkpoint_resumes_to_the_result_of_its_release(name, tmp_path, fitted):
    lacking = assert_resumes(shutil.copytree(VERSION_1 / name, tmp_path / name))
    assert sum(fitted) == lacking


@pytest.mark.parametrize("name", stored.SAMPLES)
def test_a_seed_gives_the_samples_that_it_gave(name):
    np.testing.assert_allclose(stored.simulated(name), np.load(VERSION_1 / "samples.npz")[name], rtol=1e-8)


def test_a_seed_gives_the_draws_and_bootstraps_that_it_gave():
    np.testing.assert_allclose(stored.other_draws(), np.load(VERSION_1 / "samples.npz")["other"], rtol=1e-7)


def alter(path, array):
    """Change one number, and leave the file sound."""
    arrays = dict(np.load(path))
    arrays[array].flat[-1] = arrays[array].flat[-1] * (1 + 1e-6) if arrays[array].dtype == float else 1
    np.savez(path, **arrays)


@pytest.mark.parametrize("array", ["true_values", "n", "truth", "asymptotic_variance", "status", "estimate", "stderr"])
def test_the_guard_sees_an_altered_study(array, tmp_path):
    folder = shutil.copytree(VERSION_1 / "gamma", tmp_path / "gamma")
    alter(folder / "study.npz", array)
    with pytest.raises(AssertionError):
        assert_opens_whole(folder)


def test_the_guard_sees_an_altered_chunk(tmp_path):
    folder = shutil.copytree(VERSION_1 / "two_modes", tmp_path / "two_modes")
    alter(next((folder / "checkpoint").glob("*-*-*.npz")), "rows")
    with pytest.raises(AssertionError):
        assert_resumes(folder)
