import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from released import stored
from scipy import stats

import jaxlife as jl

TWIN = jl.Family("weibull", cumhazard=lambda x, shape, scale: x**shape / scale)
VERSION_1 = Path(__file__).parents[1] / "released" / "version_1"


@pytest.fixture(scope="module")
def best():
    return stored.run("two_modes")


def test_an_audit_counts_what_the_nearest_search_missed_and_what_that_did(best):
    nearest = stored.run("two_modes", starts=1)
    before, audit = nearest.estimates(), nearest.audit().set_index("target")
    moved = int((~np.isclose(before["estimate_tilt"], best.estimates()["estimate_tilt"], rtol=1e-3)).sum())
    assert moved >= 3
    assert list(audit.loc["shape", ["replicates", "changed", "moved", "found"]]) == [150, moved, moved, 0]
    exact = stats.binomtest(moved, 150).proportion_ci()
    assert list(audit.loc["shape", ["share", "low", "high"]]) == pytest.approx([moved / 150, *exact])
    for measure in ("bias", "mse"):
        np.testing.assert_allclose(audit[measure], nearest.table()[measure])
        np.testing.assert_allclose(audit[f"audited_{measure}"], best.table()[measure], rtol=1e-4)
    pd.testing.assert_frame_equal(nearest.estimates(), before)
    assert (nearest.search, best.search) == ("nearest", "best")
    assert "can miss the best optimum" in repr(nearest)


def test_an_audit_of_the_default_search_changes_nothing(best):
    audit = best.audit(60)
    assert list(audit["changed"]) == [0, 0, 0]
    assert list(audit["mse"]) == list(audit["audited_mse"])


def test_a_saved_study_is_audited_with_the_code_that_the_user_supplies(best):
    old = jl.load_study(VERSION_1 / "two_modes" / "study.npz")
    assert old.search == "version 1"
    audit = old.audit(family=jl.marshall_olkin_weibull)
    assert audit["changed"][0] >= 3
    np.testing.assert_allclose(audit["audited_mse"], best.table()["mse"], rtol=1e-4)
    for options, message in [
        ({}, "pass family="),
        ({"family": jl.marshall_olkin(TWIN)}, "not its formulas"),
        ({"family": jl.weibull}, "not of weibull"),
        ({"family": jl.marshall_olkin_weibull, "design": jl.TypeI(2.0)}, "Pass design="),
    ]:
        with pytest.raises(ValueError, match=message):
            old.audit(**options)


def test_a_study_still_pickles_and_a_file_keeps_its_search(best, tmp_path):
    assert repr(pickle.loads(pickle.dumps(best))) == repr(best)
    jl.load_study(VERSION_1 / "gamma" / "study.npz").save(tmp_path / "again")
    assert jl.load_study(tmp_path / "again").search == "version 1"


def test_a_version_1_checkpoint_says_so_and_never_mixes_with_the_present_search(best, tmp_path):
    folder = shutil.copytree(VERSION_1 / "two_modes" / "checkpoint", tmp_path / "old")
    for replicates in (100, 150):
        with pytest.warns(jl.FitWarning, match="version 1.*search that it began with"):
            resumed = stored.run("two_modes", checkpoint=folder, replicates=replicates)
    assert resumed.search == "version 1"
    tilts = [study.estimates()["estimate_tilt"][100:] for study in (resumed, best)]
    assert not np.allclose(*tilts, rtol=0.01)

    # Chunks of the old search are not picked up in a folder of the new.
    stored.run("two_modes", checkpoint=tmp_path / "new", replicates=10)
    for chunk in folder.glob("*-*-*.npz"):
        shutil.copy(chunk, tmp_path / "new")
    pd.testing.assert_frame_equal(stored.run("two_modes", checkpoint=tmp_path / "new").estimates(), best.estimates())
