"""Telling the text above the data from a row of data that has gone wrong."""

import re
from collections.abc import Sequence
from itertools import pairwise

from jaxlife.data.validation import MISSING
from jaxlife.reading.dated import is_date
from jaxlife.reading.numerals import is_number
from jaxlife.reading.status import is_status_word
from jaxlife.reading.tables import Cell

_WORD = re.compile(r"[^\W\d_]{3,}")
_RULE = re.compile(r"[-=_*#+|\s]{3,}|#|sep=.?")
_CAPTION = re.compile(r"(#\s*)?(table|test|batch|lot|sample|data\s*set|data|example|group|run)\b", re.I)
# O, I and l are left out: they are how 0 and 1 get mistyped.
_NUMBERED_NAME = re.compile(r"(?![oil]\d)[^\W\d_]+_?\d{1,2}", re.I)
_NO_VALUE = re.compile(
    r"#(value|div/0|ref|name|num|null)[!?]|=.*|[+-]?inf(inity)?|missing|unknown|error|lost|tbd|"
    r"no (data|value)|not (recorded|available|measured|known)",
    re.I,
)


def is_no_value(text: str) -> bool:
    """Whether a cell stands where a value should be."""
    return text.casefold() in MISSING or _NO_VALUE.fullmatch(text) is not None


def could_be_title(cells: Sequence[Cell]) -> bool:
    """Whether a row that is not data might be skipped with nothing lost."""
    filled = [cell for cell in cells if cell != ""]
    if any(is_number(cell) or is_status_word(cell) or is_date(cell) or is_no_value(str(cell)) for cell in filled):
        return False
    # "12x" and "<5" are values gone wrong, where "85 C" may be a heading.
    return not any(re.fullmatch(r"\W*\w?\W?\d\S*", str(cell)) for cell in filled)


def is_text_row(cells: Sequence[Cell]) -> bool:
    """Whether a row is a title or column names, and could not be a damaged row of data."""
    filled = [cell for cell in cells if cell != ""]
    if any(map(is_number, filled)):
        return False
    texts = list(map(str, filled))
    if _RULE.fullmatch("".join(texts)):
        return True
    if any(map(is_no_value, texts)) or sum(map(is_date, texts)) > 1:
        return False
    if len(texts) > 1 and any(text.casefold() in ("f", "s", "true", "false", "yes") for text in texts[1:]):
        return False
    if len(texts) > 1 and all(_WORD.match(text) for text in texts):
        return True
    return all(map(_is_name, texts)) or is_sentence(" ".join(texts))


def _is_name(text: str) -> bool:
    if not any(map(str.isdigit, text)):
        return any(map(str.isalpha, text)) or text == "#"
    is_mostly_letters = text.isidentifier() and 2 * sum(map(str.isdigit, text)) < sum(map(str.isalpha, text))
    return is_mostly_letters or _NUMBERED_NAME.fullmatch(text) is not None


def is_sentence(line: str) -> bool:
    """Whether a line is a caption, such as "Table 2: lives of 50 pumps", with no data run into it."""
    tokens = [token for token in re.split(r"[\s,;|]+", line) if token]
    numeric = list(map(is_number, tokens))
    if not tokens or any(first and second for first, second in pairwise(numeric)):
        return False
    is_caption = _CAPTION.match(line) is not None
    if numeric[-1]:
        is_label = is_caption and len(tokens) <= 3 and line[-1].isdigit() and not re.search("[:=]", line)
        is_dated = len(tokens) > 2 and re.search(r"[a-z] (19|20)\d\d$", line) is not None
        return not numeric[0] and (is_label or is_dated)
    if any(numeric) and is_status_word(tokens[-1]) and len(tokens) <= 4:
        return False
    return is_caption or len(_WORD.findall(line)) >= (3 if line[0].isdigit() else 2)
