"""Errors of the drive, at every call that a checkpointed study makes to it."""

import errno
import io
import os
import shutil
import threading
from pathlib import Path

import pandas as pd
import pytest

import jaxlife as jl
from jaxlife.studies import chunk_store, drives

VERSION_1 = Path(__file__).parents[1] / "released" / "version_1" / "checkpoint_v1"
pytestmark = pytest.mark.filterwarnings("ignore:.*(computed again|format version 1)")


def run(folder=None, replicates=12, sizes=20):
    cells = {"shape": [1, 2], "scale": 1}
    return jl.monte_carlo(jl.weibull, cells, sizes, replicates=replicates, checkpoint=folder, progress=False)


class Drive:
    """Calls from number `first` on fail, `times` in a row. A write that fails leaves half of its bytes."""

    def __init__(self, patch, folder, first=0, times=0, code=errno.EIO):
        self.calls, self.failing, self.code, self.lock = 0, range(first, first + times), code, threading.Lock()
        self.folder = str(folder)
        for name in ("listdir", "mkdir", "replace", "unlink", "stat", "fsync"):
            patch.setattr(os, name, self.flaky(getattr(os, name), always=name == "fsync"))
        opened = self.flaky(io.open)
        patch.setattr(io, "open", lambda path, *rest, **more: self.file(opened(path, *rest, **more), path))
        patch.setattr(drives, "PAUSES", (0, 0))

    def tick(self):
        with self.lock:
            self.calls += 1
            if self.calls - 1 in self.failing:
                raise OSError(self.code, os.strerror(self.code))

    def flaky(self, function, always=False):
        def call(path, *rest, **more):
            if always or str(path).startswith(self.folder):
                self.tick()
            return function(path, *rest, **more)

        return call

    def file(self, file, path):
        return FlakyFile(file, self) if str(path).startswith(self.folder) else file


class FlakyFile:
    def __init__(self, file, drive):
        self.file, self.drive = file, drive

    def __getattr__(self, name):
        if name not in ("read", "flush"):
            return getattr(self.file, name)
        return self.drive.flaky(lambda _, *rest: getattr(self.file, name)(*rest), always=True).__get__(self)

    def write(self, content):
        content = bytes(content)
        self.file.write(content[: len(content) // 2])
        self.drive.tick()
        self.file.write(content[len(content) // 2 :])
        return len(content)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.file.close()
        self.drive.tick()


@pytest.mark.parametrize("times", [1, 10**6], ids=["passing", "lasting"])
@pytest.mark.parametrize("begun", ["not at all", "in part", "in version 1"])
@pytest.mark.slow
def test_an_error_at_each_call_loses_nothing(begun, times, tmp_path, monkeypatch, fitted):
    start, folder = tmp_path / "start", tmp_path / "drive"
    if begun == "in version 1":
        shutil.copytree(VERSION_1, start)
    else:
        run(start, replicates=10) if begun == "in part" else start.mkdir()
    saved, write = [], chunk_store.ChunkStore.write

    def counted(store, key, indices, *rest):
        write(store, key, indices, *rest)
        saved.append(len(indices))

    monkeypatch.setattr(chunk_store.ChunkStore, "write", counted)
    with monkeypatch.context() as patch:
        drive = Drive(patch, shutil.copytree(start, folder))
        unbroken, lacking = run(folder).estimates(), sum(saved)
    assert drive.calls > 15
    assert lacking == (24 if begun == "not at all" else 4)

    for call in range(drive.calls):
        shutil.rmtree(folder)
        shutil.copytree(start, folder)
        saved.clear()
        with monkeypatch.context() as patch:
            Drive(patch, folder, call, times)
            if times == 1:
                pd.testing.assert_frame_equal(run(folder).estimates(), unbroken, check_exact=True)
            else:
                with pytest.raises(OSError, match="What was written before is intact"):
                    run(folder)
        for path in start.glob("*-*"):
            assert (folder / path.name).read_bytes().startswith(path.read_bytes())
        finished = sum(saved)
        fitted.clear()
        pd.testing.assert_frame_equal(run(folder).estimates(), unbroken, check_exact=True)
        assert sum(fitted) <= lacking - finished


@pytest.mark.parametrize("code", [errno.ENOENT, errno.ETIMEDOUT, errno.ENOTCONN, errno.EACCES])
def test_other_passing_errors_of_a_read_cost_no_work(code, tmp_path, monkeypatch, fitted):
    first = run(tmp_path).estimates()
    fitted.clear()
    for call in range(2, 14):
        with monkeypatch.context() as patch:
            Drive(patch, tmp_path, call, 1, code)
            pd.testing.assert_frame_equal(run(tmp_path).estimates(), first, check_exact=True)
    assert not fitted


@pytest.mark.parametrize("runs", [[(12, range(5, 60))], [(r, 20) for r in range(1, 25)], [(30_000, 20)]])
def test_the_files_stay_few(runs, tmp_path):
    for replicates, sizes in runs:
        run(tmp_path, replicates, sizes)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["chunks-0-0.log", "manifest.npz"]


def test_a_full_log_is_followed_by_another(tmp_path, monkeypatch, fitted):
    monkeypatch.setattr(chunk_store, "LOG_BYTES", 3000)
    first = run(tmp_path, sizes=range(20, 26)).estimates()
    assert 2 < len(list(tmp_path.glob("*.log"))) < 12
    fitted.clear()
    pd.testing.assert_frame_equal(run(tmp_path, sizes=range(20, 26)).estimates(), first, check_exact=True)
    assert not fitted
