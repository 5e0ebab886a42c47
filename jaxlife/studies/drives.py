"""File operations that outlast the passing errors of a mounted drive. Each may be repeated without harm."""

import errno
import os
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, TypeVar

Result = TypeVar("Result")

PAUSES = (0.02, 0.2, 1.0, 3.0)
_FULL = (errno.ENOSPC, errno.EDQUOT)
_LASTING = (*_FULL, errno.EROFS, errno.EISDIR, errno.ENOTDIR, errno.EEXIST, errno.ENAMETOOLONG)


def patiently(operation: Callable[[], Result], path: Path, *, expected: bool = True) -> Result:
    """A drive can lose sight of a file for a moment, so a missing one is waited for if it is `expected`."""
    lasting = _LASTING if expected else (*_LASTING, errno.ENOENT, errno.EACCES)
    for pause in (*PAUSES, None):
        try:
            return operation()
        except OSError as error:
            if pause is None or error.errno in lasting:
                raise OSError(error.errno, _advice(error, pause is None), str(path)) from error
            time.sleep(pause)
    raise AssertionError("unreachable")


def _advice(error: OSError, retried: bool) -> str:
    if error.errno in _FULL:
        return "The disk is full. What was written before is intact: free some space and repeat the call"
    cause = error.strerror or str(error)
    advice = f", on {len(PAUSES) + 1} tries. What was written before is intact: check the drive and repeat the call"
    return cause + (advice if retried else "")


def names_in(folder: Path) -> list[str]:
    """The folder is made if it is missing."""
    patiently(lambda: folder.mkdir(parents=True, exist_ok=True), folder, expected=False)
    return patiently(lambda: os.listdir(folder), folder)


def read(path: Path, start: int = 0, size: int = -1, *, expected: bool = True) -> bytes:
    def once() -> bytes:
        with path.open("rb") as file:
            file.seek(start)
            return file.read(size)

    return patiently(once, path, expected=expected)


def append(path: Path, content: bytes) -> None:
    """A failed try may leave a part of `content` before the whole."""

    def once() -> None:
        with path.open("ab") as file:
            file.write(content)
            _sync(file)

    patiently(once, path)


def replace(path: Path, write: Callable[[BinaryIO], object]) -> None:
    """The file appears whole or not at all, and a failure leaves any earlier one as it was."""

    def once() -> None:
        partial = path.with_name(f".{uuid.uuid4().hex}.partial")
        try:
            with partial.open("xb") as file:
                write(file)
                _sync(file)
            partial.replace(path)
        except BaseException:
            with suppress(OSError):
                partial.unlink()
            raise

    patiently(once, path, expected=False)


def _sync(file: BinaryIO) -> None:
    file.flush()
    try:
        os.fsync(file.fileno())
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS):  # some mounts have no such call
            raise
