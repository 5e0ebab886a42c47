"""The container of saved studies and checkpoints: a NumPy zip with a JSON header, and no pickle."""

import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from jaxlife.errors import as_sentence
from jaxlife.limits import TooLargeError
from jaxlife.runtime.memory import require_memory
from jaxlife.studies import drives

VERSION = 2
Contents = tuple[dict[str, Any], dict[str, np.ndarray]]


class DamagedFileError(ValueError):
    """A file is not what jaxlife wrote."""


def pack(
    file: BinaryIO, kind: str, header: Mapping[str, Any], arrays: Mapping[str, Any], version: int = VERSION
) -> None:
    text = json.dumps({"format": kind, "version": version, **header})
    np.savez(file, header=np.frombuffer(text.encode(), "uint8"), **arrays)


def write(path: Path, kind: str, header: Mapping[str, Any], arrays: Mapping[str, Any], version: int = VERSION) -> None:
    """The file appears whole or not at all."""
    drives.replace(path, lambda file: pack(file, kind, header, arrays, version))


def read(path: Path, kind: str, start: int = 0, size: int = -1, *, expected: bool = False) -> Contents:
    """The header and the arrays. The bytes are read first, so that a drive's error is never taken for damage."""
    try:
        return _unpack(drives.read(path, start, size, expected=expected), path, kind)
    except DamagedFileError:  # or a read that came back short
        return _unpack(drives.read(path, start, size, expected=expected), path, kind)


def _unpack(content: bytes, path: Path, kind: str) -> Contents:
    """Every byte is checked against the zip's checksums."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
            require_memory(unpacked, f"Opening {path}", "Open it on a larger machine.")
            if (broken := archive.testzip()) is not None:
                raise ValueError(f"{broken} fails its checksum")
            arrays = {
                name.removesuffix(".npy"): np.lib.format.read_array(archive.open(name), allow_pickle=False)
                for name in archive.namelist()
            }
        header = json.loads(arrays.pop("header").tobytes())
        found, version = header["format"], int(header["version"])
    except TooLargeError:
        raise
    except (zipfile.BadZipFile, zlib.error, ValueError, KeyError, TypeError, EOFError, OSError, RuntimeError) as error:
        raise DamagedFileError(f"{path} is damaged, or is not a {kind}: {as_sentence(error)}") from error
    if found != kind:
        raise DamagedFileError(f"{path} is a {found}, not a {kind}.")
    if version > VERSION:
        raise ValueError(f"{path} has format version {version}, and this jaxlife reads up to {VERSION}. Upgrade it.")
    return header, arrays
