"""Writing into a folder without overwriting anyone's work."""

import hashlib
import os
import uuid
from collections.abc import Mapping
from itertools import count
from pathlib import Path

# A line for each version of each file that was written. It is only ever added to.
_RECORD = ".jaxlife-draft"


class Saved(list[Path]):
    """The paths that hold this draft.

    Attributes:
        folder: Where they are.
        kept: For each file that was edited or is not jaxlife's, and so was left alone, where the new version went.
        stale: Files of an earlier draft that are no part of this one. They are left alone too.
    """

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self.folder = folder
        self.kept: dict[Path, Path] = {}
        self.stale: list[Path] = []

    def remarks(self) -> list[str]:
        """What was left alone, in words."""
        lines = [
            f"Kept {old}, which was edited or not written by jaxlife. The new version is {new.name}."
            for old, new in self.kept.items()
        ]
        stale = ", ".join(path.relative_to(self.folder).as_posix() for path in self.stale)
        return lines + [f"Left from an earlier draft, and no part of this one: {stale}."] * bool(stale)

    def __repr__(self) -> str:
        return "\n".join([f"Saved {len(self)} files in {self.folder}.", *self.remarks()])


def _line(name: str, content: bytes) -> str:
    return f"{hashlib.sha256(content).hexdigest()} {name}"


def _content(path: Path) -> bytes | None:
    """None for what is not a plain file. A link is someone's own arrangement."""
    return path.read_bytes() if path.is_file() and not path.is_symlink() else None


def save(files: Mapping[str, bytes], folder: Path) -> Saved:
    for parent in dict.fromkeys((folder / name).parent for name in files):
        parent.mkdir(parents=True, exist_ok=True)
    saved, record = Saved(folder), folder / _RECORD
    ours = set(record.read_text("utf-8", "replace").splitlines()) if record.exists() else set()
    for name, content in files.items():
        for attempt in count():
            own = _beside(name, attempt)
            found = _content(path := folder / own)
            if found == content:
                break
            if not os.path.lexists(path) or (found is not None and _line(own, found) in ours):
                # Recorded first, so that an interruption cannot leave a file of ours that looks edited.
                with record.open("a", encoding="utf-8") as lines:
                    lines.write("\n" + _line(own, content))
                _replace(path, content)
                break
        saved.append(path)
        if attempt:
            saved.kept[folder / name] = path
    earlier = {folder / line.partition(" ")[2] for line in ours} - {*saved, *saved.kept}
    saved.stale = sorted(path for path in earlier if os.path.isfile(path) and path.is_relative_to(folder))
    return saved


def _beside(name: str, attempt: int) -> str:
    """paper.tex, then paper.new.tex, paper.new2.tex and so on."""
    stem, suffix = os.path.splitext(name)
    return f"{stem}.new{attempt if attempt > 1 else ''}{suffix}" if attempt else name


def _replace(path: Path, content: bytes) -> None:
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
