"""No file that a release wrote has changed, even in a part that nothing reads."""

import shutil

import pytest

from released import checksums


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(checksums.HERE, tmp_path / "released")


def test_every_released_file_is_as_it_was_written():
    assert checksums.changes(checksums.HERE) == []


def test_the_guard_sees_one_flipped_bit_in_any_file(copy):
    names = sorted(checksums.listed(copy))
    assert {name.split("/")[0] for name in names} >= {"interfaces", "version_1", "version_2"}
    for name in names:
        content = bytearray((copy / name).read_bytes())
        content[len(content) // 2] ^= 1
        (copy / name).write_bytes(content)
    assert checksums.changes(copy) == [f"{name} is altered" for name in names]


def test_the_guard_sees_a_file_go_or_come(copy):
    (copy / "version_2/bayes/table.csv").rename(copy / "version_2/bayes/zable.csv")
    assert checksums.changes(copy) == [
        "version_2/bayes/table.csv is missing",
        "version_2/bayes/zable.csv is not listed",
    ]


def test_listing_a_new_release_does_not_excuse_a_change_to_an_old_one(copy):
    (copy / "interfaces/next.json").write_text("{}")
    (copy / "interfaces/06f753a.json").write_text("{}")
    (copy / "version_2/samples.npz").unlink()
    checksums.add_new_files(copy)
    assert checksums.changes(copy) == ["interfaces/06f753a.json is altered", "version_2/samples.npz is missing"]
