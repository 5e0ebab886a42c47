"""From a path or an open file to text."""

import codecs
import os
import re
from collections.abc import Iterable
from typing import Any

from jaxlife.errors import DataError
from jaxlife.reading.limits import BYTES

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# All of these keep digits, signs, commas and line ends, so a wrong guess can only garble words.
_CODE_PAGES = [
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gbk", "cp949", "cp950", "mac_roman", "cp850", "cp866", "koi8_r"),
]
_SAMPLE_BYTES = 65_536
_CONTROL = re.compile("[\x01-\x08\x0e-\x19\x1c-\x1f]")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060]")


def load(source: Any) -> bytes | str:
    """The content of a path or an open file, within the size limit."""
    if isinstance(source, str) and _is_pasted(source):
        raise DataError("The source is taken as a path. To read pasted text, pass io.StringIO(text).")
    if isinstance(source, str | os.PathLike):
        path = os.path.expanduser(source)
        BYTES.check(os.path.getsize(path), "The file")
        with open(path, "rb") as file:
            return load(file)
    if not hasattr(source, "read"):
        raise TypeError(
            f"source must be a path, an open file or a DataFrame, not {type(source).__name__}. "
            "For arrays, use jl.Lifetimes."
        )
    pieces, size = [], 0
    try:
        while piece := source.read(1 << 20):
            size += len(piece)
            BYTES.check(size, "The file")
            pieces.append(piece)
    except UnicodeDecodeError as error:
        raise DataError(f"The file is not {error.encoding} text. Pass its path, or open it 'rb'.") from None
    return pieces[0][:0].join(pieces) if pieces else ""


def _is_pasted(source: str) -> bool:
    looks_like_data = "\n" in source or re.fullmatch(r"[\d.+]+[,;\s][\d.+,;\s]+", source) is not None
    return looks_like_data and not os.path.exists(source)


def decode(content: bytes | str, encoding: str | None, expected: Iterable[str]) -> str:
    """Text with plain line ends. Column names that are `expected` help to tell code pages apart."""
    if isinstance(content, bytes):
        if content.startswith(b"\xd0\xcf\x11\xe0"):
            raise DataError("This is an old .xls or a password-protected workbook. Save it as xlsx or CSV.")
        encoding = encoding or _marked_encoding(content) or _guess_encoding(content, expected)
        try:
            content = content.decode(encoding)
        except LookupError:
            raise ValueError(f"Unknown encoding {encoding!r}. Try 'utf-8', 'utf-16' or 'cp1252'.") from None
        except UnicodeError as error:
            raise DataError(f"The file is not {encoding} text ({error}). Give its encoding=.") from None
    if content.startswith("%PDF") or ("\0" in content and _is_binary(content)):
        raise DataError("The file is neither text nor xlsx. Save it as CSV, or give its encoding=.")
    # Old Windows programs end a file with Ctrl-Z.
    text = _INVISIBLE.sub("", content).rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    _refuse_nul(text)
    return text


def _is_binary(content: str) -> bool:
    """Damaged text has a few runs of NULs. Other files, and text in a wrong encoding, have control codes throughout."""
    sample = content[:_SAMPLE_BYTES]
    is_unbroken = "\n" not in sample and "\r" not in sample
    if is_unbroken and "\0\0" in sample.rstrip("\0"):
        return True
    return len(_CONTROL.findall(sample)) > len(sample) / 100 or len(re.findall("\0+", sample)) > 2 + len(sample) / 5


def _refuse_nul(text: str) -> None:
    position = text.find("\0")
    if position >= 0:
        row, start = text.count("\n", 0, position) + 1, text.rfind("\n", 0, position) + 1
        nearby = text[max(start, position - 30) : position + 10].partition("\n")[0]
        raise DataError(
            f"Row {row} has a NUL byte, in {nearby!r}. The file may be damaged there: correct the row, or remove it."
        )


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each digit.
    sample = content[:_SAMPLE_BYTES]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    is_one_stray = even + odd == 1 and len(sample) > 2
    if abs(even - odd) > len(sample) / 8 and not is_one_stray:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _guess_encoding(content: bytes, expected: Iterable[str]) -> str:
    if _decodes(content, "utf-8"):
        return "utf-8"
    from charset_normalizer import from_bytes

    words = [name.casefold() for name in expected if not name.isascii()]
    head = content[:_SAMPLE_BYTES]
    guesses = [
        page for page in _CODE_PAGES if words and all(word in head.decode(page, "replace").casefold() for word in words)
    ]
    if not guesses:
        matches = from_bytes(head.rpartition(b"\n")[0] or head, cp_isolation=_CODE_PAGES)
        guesses = [page for match in matches for page in match.could_be_from_charset]
        # A few accented letters fit many pages, and the Western one is by far the commonest.
        if not re.search(rb"[\x80-\xff]{3}", head):
            guesses.insert(0, "cp1252")
    return next((page for page in [*guesses, "cp1252"] if _decodes(content, page)), "latin-1")


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
