import errno
import json
import os
import re
import shutil
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxlife as jl

FIXTURES = Path(__file__).parents[1] / "released" / "version_1"
BASE = {"params": {"shape": [1, 2], "scale": 1}, "sizes": [20, 30], "methods": ["mle"], "replicates": 200}


def run(family=jl.weibull, **changes):
    return jl.monte_carlo(family, **BASE | changes, progress=False)


def assert_same(a, b):
    pd.testing.assert_frame_equal(a.estimates(), b.estimates(), check_exact=True)
    pd.testing.assert_frame_equal(a.table(), b.table(), check_exact=True)


def chunks(folder):
    return [part for log in folder.glob("*.log") for part in re.split(b"(?=\njaxlife chunk)", log.read_bytes())[1:]]


def test_a_saved_study_opens_whole(tmp_path):
    study = run(targets={'Überleben "1"': lambda d: d.sf(1.0)})
    study.save(tmp_path / "study")
    assert [path.name for path in tmp_path.iterdir()] == ["study"]
    opened = jl.load_study(tmp_path / "study")
    assert_same(opened, study)
    assert repr(opened) == repr(study)


def test_a_version_1_study_of_a_custom_family_opens_without_its_code():
    study = jl.load_study(FIXTURES / "study_v1.npz")
    expected = pd.read_csv(FIXTURES / "study_v1.csv")
    assert (study.family, study.known, study.design) == ("chen", ("rate",), "TypeII(observed=0.8)")
    pd.testing.assert_frame_equal(pd.DataFrame(study.table()[expected.columns]), expected, check_dtype=False)


def test_a_version_1_checkpoint_resumes(tmp_path, fitted):
    folder = shutil.copytree(FIXTURES / "checkpoint_v1", tmp_path / "checkpoint")
    with pytest.warns(jl.FitWarning, match="version 1"):
        resumed = run(replicates=12, sizes=20, checkpoint=folder)
    assert sum(fitted) == 2 * 2
    pd.testing.assert_frame_equal(resumed.estimates(), run(replicates=12, sizes=20).estimates(), rtol=1e-5)


def test_damaged_foreign_and_newer_files_are_refused(tmp_path):
    good, path = (FIXTURES / "study_v1.npz").read_bytes(), tmp_path / "bad.npz"
    middle = good.index(b"estimate.npy") + 400
    for content in (b"", b"time\n1\n", good[: len(good) // 2], good[:middle] + b"\xff\x00" + good[middle + 2 :]):
        path.write_bytes(content)
        with pytest.raises(ValueError, match=r"damaged.*[^.]\.$"):
            jl.load_study(path)
    np.savez(path, header=np.array([{}], dtype=object))
    with pytest.raises(ValueError, match="damaged"):
        jl.load_study(path)
    np.savez(path, header=np.frombuffer(json.dumps({"format": "jaxlife study", "version": 3}).encode(), "uint8"))
    with pytest.raises(ValueError, match=r"version 3.*Upgrade"):
        jl.load_study(path)


def test_more_replicates_cells_and_methods_reuse_the_checkpoint(tmp_path, fitted):
    run(checkpoint=tmp_path)
    fitted.clear()
    fewer = run(checkpoint=tmp_path, replicates=150)
    assert not fitted
    larger = {"params": {"shape": [3, 2, 1], "scale": 1}, "replicates": 300, "methods": ["lse", "mle"]}
    resumed = run(checkpoint=tmp_path, **larger)
    assert sum(fitted) == 3 * 2 * 2 * 300 - 2 * 2 * 200
    assert_same(resumed, run(**larger))
    assert_same(fewer, run(replicates=150))


@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_result(tmp_path, fitted):
    large = {"replicates": 60_000}
    code = f"import jaxlife as jl; jl.monte_carlo(jl.weibull, **{BASE | large}, checkpoint={str(tmp_path)!r})"
    with subprocess.Popen([sys.executable, "-c", code], stderr=subprocess.DEVNULL) as process:
        while len(chunks(tmp_path)) < 3 and process.poll() is None:
            time.sleep(0.002)
        process.kill()
    (tmp_path / ".half-written.partial").write_bytes(b"PK")
    resumed = run(checkpoint=tmp_path, **large)
    assert 0 < sum(fitted) < 4 * 60_000
    assert_same(resumed, run(**large))


def test_a_damaged_or_swapped_chunk_is_computed_again(tmp_path, fitted):
    first = run(checkpoint=tmp_path)
    a, b, c, d = chunks(tmp_path)
    swapped = c[: c.index(b"PK")] + d[d.index(b"PK") :]
    (tmp_path / "chunks-0-0.log").write_bytes(a[:-100] + b[:2000] + bytes(8) + b[2008:] + swapped + d)
    fitted.clear()
    with pytest.warns(UserWarning, match="computed again"):
        assert_same(run(checkpoint=tmp_path), first)
    assert sum(fitted) == 3 * 200
    with warnings.catch_warnings(action="error"):
        assert_same(run(checkpoint=tmp_path), first)
    assert sum(fitted) == 3 * 200


def typed_weibull(factor=1.0):
    return jl.Family("weibull", cumhazard=lambda x, shape, scale: (x / scale) ** (shape**factor))


def test_a_folder_from_a_different_study_is_refused(tmp_path):
    def squares(exponent):
        return jl.Estimator("own", lambda d, s: s.sum((d.cdf(s.x) - s.p**exponent) ** 2))

    same = {"checkpoint": tmp_path, "targets": {"t": lambda d: d.sf(1.0)}, "methods": [squares(1)], "intervals": False}
    run(**same)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for changes, message in [
        ({"seed": 1}, "seed"),
        ({"known": ["scale"]}, "known"),
        ({"design": jl.RankedSet(2)}, "design"),
        # The change does not show at the first cell, where shape is 1.
        ({"family": typed_weibull(1.001)}, "formula of its family"),
        ({"targets": {"t": lambda d: d.sf(1.01)}}, "formula of its targets"),
        ({"methods": [squares(1.01)]}, "formula of its method own"),
    ]:
        with pytest.raises(ValueError, match=f"different study.*{message}"):
            run(**same | changes)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_full_disk_is_reported_and_loses_nothing(tmp_path, monkeypatch, fitted):
    folder, saved, unbroken = tmp_path / "checkpoint", tmp_path / "study.npz", run()
    unbroken.save(saved)
    room = [None] * 3

    def fsync(_):
        try:
            room.pop()
        except IndexError:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)) from None

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        for call in (lambda: run(checkpoint=folder), lambda: run(seed=5).save(saved)):
            with pytest.raises(OSError, match="disk is full"):
                call()
    assert_same(jl.load_study(saved), unbroken)
    fitted.clear()
    assert_same(run(checkpoint=folder), unbroken)
    assert sum(fitted) <= 2 * 200
