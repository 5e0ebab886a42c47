"""What the words in a cell say of a unit's outcome."""

import re
from collections.abc import Sequence
from difflib import get_close_matches
from enum import Enum, auto
from functools import lru_cache

from jaxlife.data.validation import MISSING
from jaxlife.reading.names import listed, words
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
    Says.FAILED: "event, uncensored, not censored, non censored, un censored, not right censored, not suspended, "
    "exact, ausfall, ausgefallen",
    Says.SURVIVED: "runout, run out, no event, susp, kein ausfall, läuft noch, sin fallo, sin falla, pas de panne",
    Says.WORKING: "running, working, operating, operational, functioning, functional, alive, living, in service, "
    "in use, in operation, on test, intact, ongoing, in progress, cens, censor, en service",
    Says.FINE: "ok, okay, good, fine, pass, passed, none, nil, active, healthy, s, no damage, no defect, no fault",
    Says.MAYBE_SURVIVED: "suspension, removed, withdrawn, lost, retired, sold, stopped, aborted, terminated, "
    "discontinued, "
    "dropped out, dropout, end of test, end of study, test ended, test stopped, no fault found, nff, dnf, preventive",
    Says.EXCLUDED: "exclude, excluded, invalid, outlier, void, discard, discarded, omit, ignore, do not use",
}
_BY_WORDS = {phrase: says for says, text in _WHOLE_CELLS.items() for phrase in listed(text)}
_PAPERWORK = r" (?:analys|report|mode|code|data|record|cause|date)"
_SURVIVED = re.compile(
    r"\b(?:still (?:run|work|operat|function|go|alive|living|in service|in use|ok|good|fine|intact|active|on test)\w*"
    rf"|(?:no|without|without any|non) fail(?:ed|ures?|ing)?(?!{_PAPERWORK})"
    r"|(?:not|never|didnt|hasnt|hadnt)(?: yet)? (?:fail|failed|break|broken|die|died|dead)"
    r"|(?:failure|event|death) free|yet to fail|unfailed|nonfail\w+|unbroken|lost to follow\w*|"
    r"(?<!not )(?:right)?(?:censored|censur[eéa]\w*|zensiert))\b"
)
# In a longer sentence, these may be about something else: "suspended for an hour".
_SURVIVED_IF_ALONE = re.compile(r"\b(?:suspend(?:ed|ido|u)|surviv(?:ed|or|ing))\b")
_FILLERS = listed(
    "did, has, had, have, right, a, after, and, at, but, by, component, cycles, device, end, ended, h, hours, is, "
    "it, item, machine, of, ok, part, "
    "patient, pump, removed, sample, specimen, stopped, study, subject, test, the, to, unit, was, with, withdrawn"
)
_PERHAPS = re.compile(
    r"^(?:alive|ltfu|withdr[ae]w|run ?out at|(?:running|working) (?:at|after|when)|removed (?:from|for|before)|"
    r"(?:planned|scheduled|preventive)$)"
)
# Beside a word for a failure, these make a cell say two things.
_SOUND = re.compile(r"\b(?:free|working|running|ok|alive|intact|removed before|burn in)\b")
_NO_MODE = listed(
    "alive, running, working, ok, free, pm, planned, scheduled, preventive, overhaul, end, ended, lost, suspension"
)
_UNSEEN = re.compile(r"\b(?:left|interval) ?cens")
_FAILED = re.compile(r"\b(?:fail(?:ed|ure|s)?|broke|broken|died|dead|death)\b")
_DAMAGE = re.compile(
    r"\b(?:crack|wear|worn|fractur|fatigue|leak|burn|burst|seiz|corro|ruptur|snap|short circuit|open circuit|"
    r"overheat|spall|pitting|relaps|recurr|breakdown|breakage|blown|torn|melt|jam|delaminat|erosion)"
)
_NEGATION = re.compile(r"\b(?:no|not|never|without)\b")
_MISSPELT = ("suspended", "suspension", "censored", "survived", "still running", "no failure")
# Every phrase above that tells of a survivor has one of these. They sift a column of a million different notes.
_STEMS = [
    *listed("still, unfail, nonfail, unbroken, to follow, cens, zens, suspend, surviv, never, yet, free"),
    *(f"{word} {verb}" for word in ("no", "non", "not", "nt", "without", "any") for verb in ("fail", "br", "d")),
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
    if survived := _SURVIVED.search(text):
        before, after = text[: survived.start()], text[survived.end() :]
        # "fan still working" and "no failure of the seal" may be about a part of a unit that failed.
        is_of_unit = _FILLERS.issuperset(before.split()) and not after.startswith(" of ")
        return Says.SURVIVED if is_of_unit and not _FAILED.search(after) else Says.MAYBE_SURVIVED
    rest, found = _SURVIVED_IF_ALONE.subn("", text)
    if found or _PERHAPS.match(text):
        return Says.SURVIVED if found and _FILLERS.issuperset(rest.split()) else Says.MAYBE_SURVIVED
    return _of_failure(text)


def _of_failure(text: str) -> Says:
    if not (failed := _FAILED.search(text) or _DAMAGE.search(text)) or re.search(f"failure{_PAPERWORK}", text):
        return Says.NOTHING
    if (negation := _NEGATION.search(text)) and negation.start() < failed.start():
        return Says.FINE if len(text.split()) == 2 else Says.NOTHING
    if _SOUND.search(text) and not _FAILED.match(text):
        return Says.MAYBE_SURVIVED
    return Says.NOTHING if "before" in text or _SOUND.search(text) else Says.FAILED


def may_be_survivor(cell: Cell) -> bool:
    """Whether the name of a failure mode could be a reason for removal, or a slip for "suspended"."""
    text = str(cell).casefold()
    if says(text.partition(" ")[0]) is Says.MAYBE_SURVIVED or not _NO_MODE.isdisjoint(words(text)):
        return True
    return bool(_NEGATION.match(text) or get_close_matches(text, _MISSPELT, cutoff=0.8))


def all_that_is_said(cells: Sequence[Cell]) -> dict[Cell, Says]:
    """For each of a column's distinct cells. Among very many, only those that may say something are listed."""
    if len(set(cells[: 2 * _MANY])) <= _MANY and len(distinct := dict.fromkeys(cells)) <= _MANY:
        return {cell: says(cell) for cell in distinct}
    texts = [cell for cell in cells if isinstance(cell, str)]
    # Without their digits, serial numbers and dates are few.
    joined = "\0".join(text.replace("\0", " ") for text in texts)
    phrases = joined.replace("\u2019", "").translate(_WORDS_ALONE).casefold().split("\0")
    telling = {phrase for phrase in _sifted(set(phrases)) if says(phrase) not in (Says.NOTHING, Says.BLANK)}
    kept = [text for text, phrase in zip(texts, phrases, strict=False) if phrase in telling] if telling else []
    return {0.0: Says.NOTHING} | {cell: says(cell) for cell in [*kept, *MISSING.intersection(texts)]}


def _sifted(phrases: set[str]) -> set[str]:
    if len(phrases) <= _MANY:
        return phrases
    whole = "\0".join(phrases)
    stems = [stem for stem in _STEMS if stem in whole]
    return (phrases & _BY_WORDS.keys()) | {phrase for stem in stems for phrase in phrases if stem in phrase}
