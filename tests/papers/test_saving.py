"""A draft's folder never loses anyone's work."""

import os

import pytest

import jaxlife as jl

FIRST = {"paper.tex": b"one", "make.py": b"one", "tables/a.tex": b"one", "tables/b.tex": b"one"}


def save(files, folder):
    return jl.papers.Draft("", {}, {}, None, [], files).save(folder)


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("[!.]*.*")}


def test_untouched_files_are_renewed_and_old_ones_are_named(tmp_path):
    assert set(save(FIRST, tmp_path)) == {tmp_path / name for name in FIRST}
    saved = save({"paper.tex": b"two", "make.py": b"one", "tables/a.tex": b"two"}, tmp_path)
    assert contents(tmp_path) == FIRST | {"paper.tex": b"two", "tables/a.tex": b"two"}
    assert (saved.kept, saved.stale) == ({}, [tmp_path / "tables/b.tex"])
    assert "tables/b.tex" in repr(saved)


def test_edits_are_kept_with_the_new_version_beside_them(tmp_path):
    save(FIRST, tmp_path)
    (tmp_path / "paper.tex").write_bytes(b"mine")
    (tmp_path / "make.py").write_bytes(b"")
    for version in (b"two", b"three"):
        with pytest.warns(UserWarning, match=r"(?s)Kept .*paper\.tex.*paper\.new\.tex.*Kept .*make\.py"):
            saved = save(dict.fromkeys(FIRST, version), tmp_path)
        new = dict.fromkeys([*FIRST, "paper.new.tex", "make.new.py"], version)
        assert contents(tmp_path) == new | {"paper.tex": b"mine", "make.py": b""}
    assert saved.kept[tmp_path / "paper.tex"] == tmp_path / "paper.new.tex"
    (tmp_path / "paper.new.tex").write_bytes(b"mine too")
    with pytest.warns(UserWarning, match=r"paper\.new2\.tex"):
        save(FIRST, tmp_path)
    assert [contents(tmp_path)[f"paper{part}.tex"] for part in ("", ".new", ".new2")] == [b"mine", b"mine too", b"one"]


@pytest.mark.parametrize("record", [None, b"\xff damaged"])
def test_files_that_are_not_known_as_ours_are_kept(tmp_path, record):
    save(FIRST, tmp_path)
    (tmp_path / ".jaxlife-draft").write_bytes(record) if record else (tmp_path / ".jaxlife-draft").unlink()
    with pytest.warns(UserWarning, match="not written by jaxlife"):
        saved = save(dict.fromkeys(FIRST, b"two"), tmp_path)
    assert len(saved.kept) == 4 and FIRST.items() <= contents(tmp_path).items()
    with pytest.warns(UserWarning):
        assert save(dict.fromkeys(FIRST, b"three"), tmp_path).kept == saved.kept


@pytest.mark.skipif(os.name != "posix", reason="making a link needs a privilege on Windows")
def test_links_and_folders_in_the_way_are_kept(tmp_path):
    (tmp_path / "paper.tex").symlink_to(tmp_path / "elsewhere")
    (tmp_path / "make.py").mkdir()
    with pytest.warns(UserWarning):
        assert len(save(FIRST, tmp_path).kept) == 2
    assert (tmp_path / "paper.tex").is_symlink() and not (tmp_path / "elsewhere").exists()
