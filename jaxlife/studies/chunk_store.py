"""A checkpoint's chunks, in a few files that only grow. Nothing here deletes or overwrites."""

import io
import re
import threading
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxlife.errors import as_sentence, warn_caller
from jaxlife.studies import archive, drives

_KIND = "jaxlife chunk"
_NAME = r"([0-9a-f]{24})-(\d{1,18})-(\d{1,18})\.npz"
_LOG = re.compile(r"chunks-(\d+)-(\d+)\.log")
# Records are found by this line and not by counting bytes, so a torn one hides no other.
_HEADING = re.compile(rf"\n{_KIND} {_NAME} (\d{{1,18}})\n".encode())
# A mounted drive may upload a whole file at each change.
LOG_BYTES = 16 << 20


class Place(NamedTuple):
    """Where a chunk lies. In version 1, that is a file of its own."""

    indices: range
    path: Path
    start: int = 0
    size: int = -1


class ChunkStore:
    def __init__(self, folder: Path, names: list[str]) -> None:
        self.folder, self._lock = folder, threading.Lock()
        self._places: dict[str, list[Place]] = defaultdict(list)
        self._torn: list[Path] = []
        # Each host writes its own logs.
        self._number, self._size = 0, 0
        for name in sorted(names):
            if match := re.fullmatch(_NAME, name):
                self._places[match[1]].append(Place(range(int(match[2]), int(match[3])), folder / name))
            elif match := _LOG.fullmatch(name):
                size = self._index(folder / name)
                if int(match[1]) == jax.process_index() and int(match[2]) >= self._number:
                    self._number, self._size = int(match[2]), size

    def __bool__(self) -> bool:
        return bool(self._places)

    def _index(self, path: Path) -> int:
        content, claimed = drives.read(path), 0
        for match in _HEADING.finditer(content):
            indices, size = range(int(match[2]), int(match[3])), int(match[4])
            self._places[match[1].decode()].append(Place(indices, path, match.end(), size))
            claimed += len(match[0]) + size
        if claimed < len(content):
            self._torn.append(path)
        return len(content)

    def read(self, key: str, wanted: range, into: np.ndarray) -> int:
        """Fill the rows of `into` from the top as far as stored chunks reach, and return how far that is."""
        reached, damage = wanted.start, {}
        for place in sorted(self._places.get(key, ()), key=lambda place: place.indices.start):
            if reached in (held := place.indices) and reached < wanted.stop:
                try:
                    rows = self._load(key, place, into.shape[1])
                except archive.DamagedFileError as error:
                    damage[reached] = as_sentence(error)
                    continue
                stop = min(held.stop, wanted.stop)
                into[reached - wanted.start : stop - wanted.start] = rows[reached - held.start : stop - held.start]
                reached = stop
        if reached in damage:
            warn_caller(f"{damage[reached]} Those replicates are computed again.", UserWarning)
        elif reached < wanted.stop:
            with self._lock:
                torn, self._torn = self._torn, []
            for path in torn:
                warn_caller(f"A part of {path} is damaged. Any replicates in it are computed again.", UserWarning)
        return reached - wanted.start

    def _load(self, key: str, place: Place, columns: int) -> np.ndarray:
        header, arrays = archive.read(place.path, _KIND, place.start, place.size, expected=True)
        shape = np.shape(arrays.get("rows", ()))
        if header.get("name") != _name(key, place.indices) or shape != (len(place.indices), columns):
            raise archive.DamagedFileError(f"{place.path} holds another chunk than it says.")
        return arrays["rows"]

    def write(self, key: str, indices: range, header: Mapping[str, Any], rows: np.ndarray) -> None:
        name, file = _name(key, indices), io.BytesIO()
        archive.pack(file, _KIND, {"name": name, **header}, {"rows": rows})
        record = f"\n{_KIND} {name} {file.getbuffer().nbytes}\n".encode() + file.getvalue()
        with self._lock:
            if self._size >= LOG_BYTES:
                self._number, self._size = self._number + 1, 0
            drives.append(self.folder / f"chunks-{jax.process_index()}-{self._number}.log", record)
            self._size += len(record)


def _name(key: str, indices: range) -> str:
    return f"{key}-{indices.start}-{indices.stop}.npz"
