"""What the words in a cell say of a unit's outcome."""

import re
from collections.abc import Sequence
from difflib import get_close_matches
from enum import Enum, auto
from functools import lru_cache

from jaxlife.data.validation import MISSING
from jaxlife.reading.names import listed
from jaxlife.reading.tables import Cell


class Says(Enum):
    NOTHING = auto()
    BLANK = auto()
    FAILED = auto()
    SURVIVED = auto()  # in a column of any name
    WORKING = auto()  # "running": survived, if the column is about outcomes
    FINE = auto()  # "ok": the same, and otherwise a plain note
    MAYBE_SURVIVED = auto()  # "removed"
    FAILED_UNSEEN = auto()  # "left-censored"
    EXCLUDED = auto()


_WHOLE_CELLS = {
    Says.FAILED: "event, uncensored, not censored, non censored, not suspended, exact, ausfall, ausgefallen",
    Says.SURVIVED: "runout, run out, no event, susp, kein ausfall, läuft noch, sin fallo, sin falla, pas de panne",
    Says.WORKING: "running, working, operating, operational, functioning, functional, alive, living, in service, "
    "in use, in operation, on test, intact, suspension, ongoing, in progress, cens, censor, en service",
    Says.FINE: "ok, okay, good, fine, pass, passed, none, nil, active, healthy, s, no damage, no defect, no fault",
    Says.MAYBE_SURVIVED: "removed, withdrawn, lost, retired, sold, stopped, aborted, terminated, discontinued, "
    "dropped out, dropout, end of test, end of study, test ended, test stopped, no fault found, nff, dnf, preventive",
    Says.EXCLUDED: "exclude, excluded, invalid, outlier, void, discard, discarded, omit, ignore, do not use",
}
_BY_WORDS = {words: says for says, text in _WHOLE_CELLS.items() for words in listed(text)}
_PAPERWORK = r" (?:analys|report|mode|code|data|record|cause|date)"
_SURVIVED = re.compile(
    r"\b(?:still (?:run|work|operat|function|go|alive|living|in service|in use|ok|good|fine|intact|active|on test)\w*"
    rf"|(?:no|without|without any|non) fail(?:ed|ures?|ing)?(?!{_PAPERWORK})"
    r"|(?:not|never|didnt|hasnt|hadnt)(?: yet)? (?:fail|failed|break|broken|die|died|dead)"
    r"|unfailed|nonfail\w+|unbroken|lost to follow\w*|(?<!not )(?:right)?(?:censored|censur[eéa]\w*|zensiert))\b"
)
# In a longer sentence, these may be about something else: "suspended for an hour".
_SURVIVED_IF_ALONE = re.compile(r"\b(?:suspend(?:ed|ido|u)|surviv(?:ed|or|ing))\b")
_FILLERS = listed("a, after, at, by, cycles, end, h, hours, is, item, of, study, test, the, to, unit, was")
_UNSEEN = re.compile(r"\b(?:left|interval) ?cens")
_FAILED = re.compile(r"\b(?:fail(?:ed|ure|s)?|broke|broken|died|dead|death)\b")
_DAMAGE = re.compile(
    r"\b(?:crack|wear|worn|fractur|fatigue|leak|burn|burst|seiz|corro|ruptur|snap|short circuit|open circuit|"
    r"overheat|spall|pitting|breakdown|breakage|blown|torn|melt|jam|delaminat|erosion)"
)
_NEGATION = re.compile(r"\b(?:no|not|never|without)\b")
_MISSPELT = ("suspended", "suspension", "censored", "survived", "still running", "no failure")
# Every phrase above that tells of a survivor has one of these. They sift a column of a million different notes.
_STEMS = [
    *("still ", "unfail", "nonfail", "unbroken", "to follow", "cens", "zens", "suspend", "surviv", "never ", "yet "),
    *(
        f"{negation} {verb}"
        for negation in ("no", "non", "not", "nt", "without", "any")
        for verb in ("fail", "br", "d")
    ),
]
_MANY = 5000
_WORDS_ALONE = str.maketrans("-_/", "   ", "0123456789'")


@lru_cache(maxsize=4 * _MANY)
def says(cell: Cell) -> Says:
    if isinstance(cell, float):
        return Says.NOTHING
    lower = cell.casefold()
    text = " ".join(re.findall(r"[^\W\d_]+", re.sub("['\u2019]", "", lower)))
    # "S1" is a label.
    if text in _BY_WORDS and (len(text) > 4 or not any(map(str.isdigit, lower))):
        return _BY_WORDS[text]
    if lower in MISSING:
        return Says.BLANK
    if _UNSEEN.search(text):
        return Says.FAILED_UNSEEN
    rest, found = _SURVIVED.subn("", text)
    if found:
        return Says.MAYBE_SURVIVED if _FAILED.search(rest) else Says.SURVIVED
    rest, found = _SURVIVED_IF_ALONE.subn("", text)
    if found:
        return Says.SURVIVED if _FILLERS.issuperset(rest.split()) else Says.MAYBE_SURVIVED
    if not (_FAILED.search(text) or _DAMAGE.search(text)) or re.search(f"failure{_PAPERWORK}", text):
        return Says.NOTHING
    return Says.FINE if _NEGATION.search(text) else Says.FAILED


def may_be_survivor(cell: Cell) -> bool:
    """Whether the name of a failure mode could be a slip for "suspended", or begins as "removed for ..." does."""
    text = str(cell).casefold()
    first = says(text.partition(" ")[0])
    return first is Says.MAYBE_SURVIVED or bool(_NEGATION.match(text) or get_close_matches(text, _MISSPELT, cutoff=0.8))


def all_that_is_said(cells: Sequence[Cell]) -> dict[Cell, Says]:
    """For each of a column's distinct cells. Among very many, only those that may say something are listed."""
    if len(set(cells[: 2 * _MANY])) <= _MANY and len(distinct := dict.fromkeys(cells)) <= _MANY:
        return {cell: says(cell) for cell in distinct}
    texts = [cell for cell in cells if isinstance(cell, str)]
    # Without their digits, serial numbers and dates are few.
    phrases = "\0".join(texts).replace("\u2019", "").translate(_WORDS_ALONE).casefold().split("\0")
    telling = {phrase for phrase in _sifted(set(phrases)) if says(phrase) not in (Says.NOTHING, Says.BLANK)}
    kept = [text for text, phrase in zip(texts, phrases, strict=False) if phrase in telling] if telling else []
    return {0.0: Says.NOTHING} | {cell: says(cell) for cell in [*kept, *MISSING.intersection(texts)]}


def _sifted(phrases: set[str]) -> set[str]:
    if len(phrases) <= _MANY:
        return phrases
    whole = "\0".join(phrases)
    stems = [stem for stem in _STEMS if stem in whole]
    return (phrases & _BY_WORDS.keys()) | {phrase for stem in stems for phrase in phrases if stem in phrase}
