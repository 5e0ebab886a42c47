"""The container of saved studies and checkpoints: a NumPy zip with a JSON header, and no pickle."""

import errno
import json
import os
import uuid
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

VERSION = 2
PARTIAL_SUFFIX = ".partial"


class DamagedFileError(ValueError):
    """A file is not what jaxlife wrote."""


def write(path: Path, kind: str, header: Mapping[str, Any], arrays: Mapping[str, Any], version: int = VERSION) -> None:
    """The file appears whole or not at all, and a failure leaves any earlier one as it was."""
    text = json.dumps({"format": kind, "version": version, **header})
    partial = path.with_name(f".{uuid.uuid4().hex}{PARTIAL_SUFFIX}")
    try:
        with partial.open("xb") as file:
            np.savez(file, header=np.frombuffer(text.encode(), "uint8"), **arrays)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        advice = "The disk is full. What was written before is intact: free some space and repeat the call"
        raise OSError(error.errno, advice if full else error.strerror, str(path)) from error
    finally:
        partial.unlink(missing_ok=True)


def read(path: Path, kind: str) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The header and the arrays. Every byte is checked against the zip's checksums."""
    with path.open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                if (broken := archive.testzip()) is not None:
                    raise ValueError(f"{broken} fails its checksum")
                arrays = {
                    name.removesuffix(".npy"): np.lib.format.read_array(archive.open(name), allow_pickle=False)
                    for name in archive.namelist()
                }
            header = json.loads(arrays.pop("header").tobytes())
            found, version = header["format"], int(header["version"])
        except (
            zipfile.BadZipFile,
            zlib.error,
            ValueError,
            KeyError,
            TypeError,
            EOFError,
            OSError,
            RuntimeError,
        ) as error:
            raise DamagedFileError(f"{path} is damaged, or is not a {kind}: {error}") from error
    if found != kind:
        raise DamagedFileError(f"{path} is a {found}, not a {kind}.")
    if version > VERSION:
        raise ValueError(f"{path} has format version {version}, and this jaxlife reads up to {VERSION}. Upgrade it.")
    return header, arrays
