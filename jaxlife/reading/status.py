"""Which rows of a status column are failures."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import islice

import numpy as np

from jaxlife.data.validation import MISSING
from jaxlife.errors import DataError
from jaxlife.reading.names import hints_at, role_of
from jaxlife.reading.numerals import is_number, parse
from jaxlife.reading.options import Options
from jaxlife.reading.outcomes import Says, all_that_is_said, may_be_survivor, says
from jaxlife.reading.tables import Cell, Table, show

STATUS = frozenset({"event", "censored"})
# Spreadsheets write truth values in the language of the computer.
TRUE = {"1", "true", "yes", "y", "wahr", "vrai", "verdadero", "ja", "oui"}
FALSE = {"0", "false", "no", "n", "falsch", "faux", "falso", "nein", "non"}
_FAILED = {"f", "fail", "failed", "failure", "dead", "died", "death"}
_SURVIVED = {"s", "c", "suspended", "suspension", "censored", "right censored", "survived", "alive", "running"}
_FLAGS = TRUE | FALSE | _FAILED | _SURVIVED | {"2", "-1", "t", "+", "*", "x"}
_SAMPLE = 1000
_KEY = re.compile(r"([^=:,;/()\[\]]+?)\s*[=:]\s*([^=:,;/()\[\]]+?)(?=$|[,;/)\]]|\s+\w+\s*[=:])")


def code(cell: Cell) -> str:
    """One spelling for cells that mean the same, such as 1, "1.0" and "1,0"."""
    number = parse(cell, ".")
    if number is None:
        number = parse(cell, ",")
    return f"{number + 0.0:.15g}" if number is not None else str(cell).casefold().replace("-c", " c")


def is_status_word(cell: Cell) -> bool:
    """Whether a cell is a word that a status column may hold."""
    return not is_number(cell) and (code(cell) in _FLAGS or says(cell) is Says.SURVIVED)


def looks_like_status(cells: Sequence[Cell]) -> bool:
    """Whether a column holds flags, allowing for a few bad cells. The first mark may be far down."""
    counts = Counter(islice((cell for cell in cells if cell != ""), _SAMPLE))
    known = {cell: code(cell) in _FLAGS for cell in counts if code(cell) not in MISSING}
    return sum(counts[cell] * is_flag for cell, is_flag in known.items()) > 0.6 * sum(map(counts.__getitem__, known))


def explains_itself(cells: Sequence[Cell]) -> bool:
    """Whether a column says failed and suspended in words, so that it needs no name."""
    codes = set(map(code, set(cells[:_SAMPLE])))
    # F or C alone could as well be a sex or a grade.
    is_clear = bool(codes - {"f", "s", "c"}) or {"f", "s"} <= codes
    return codes <= _FAILED | _SURVIVED and is_clear


def holds_counts(table: Table, index: int) -> bool:
    """Whether a column has whole numbers beyond the usual codes of a status, which run from 0 to 3."""
    codes = [code(cell) for cell in table.distinct(index)]
    return all(map(str.isdecimal, codes)) and max(map(float, codes)) > 3


def said_in(table: Table, index: int) -> dict[Cell, Says]:
    if index not in table.said:
        table.said[index] = all_that_is_said(table.columns[index])
    return table.said[index]


def is_about(topic: str, table: Table, index: int) -> bool:
    """Whether a column is about the "mode" of failure, or any "outcome": by its name, or because the user says so."""
    return index == table.mode_column or hints_at(topic, table.names[index])


def survivors_in_words(table: Table, index: int) -> list[Cell]:
    """The cells of a column that surely stand for a survivor. A weak word needs a column about outcomes."""
    said, sure = said_in(table, index), {Says.SURVIVED}
    if Says.FAILED in said.values() and is_about("outcome", table, index):
        sure |= {Says.WORKING, Says.FINE}
    has_no_mode = is_about("mode", table, index) and len(said) > 1
    return [cell for cell in said if said[cell] in sure or (has_no_mode and code(cell) == "none")]


def others_failed(table: Table, index: int, survivors: Collection[Cell]) -> bool:
    """Whether every other cell of a column stands for a failure."""
    said = said_in(table, index)
    others = {cell: Says.FAILED if code(cell) == "f" else said[cell] for cell in said.keys() - survivors}
    if is_about("mode", table, index):
        others = {
            cell: Says.FAILED if kind is Says.NOTHING and code(cell) != "0" and not may_be_survivor(cell) else kind
            for cell, kind in others.items()
        }
    # A column may mark only the exceptions.
    return set(others.values()) <= {Says.FAILED} or (
        others.keys() == {""} and not hints_at("event", table.names[index])
    )


def failures(table: Table, index: int, role: str, options: Options) -> np.ndarray:
    """True for each failure in a column whose role is "event" or "censored"."""
    codes = {cell: code(cell) for cell in table.distinct(index)}
    if options.failed or options.survived:
        meaning, advice = _as_told(table, index, codes, options), "Every row needs a status, coded like the others."
    else:
        meaning = _as_usual(table, index, codes, role)
        _refuse_other_key(table, index, role)
        advice = (
            f"The column has: {_listed(codes)}. Use 1/0, true/false, yes/no, F/S or failed/suspended, or say "
            "which values mean failure with failed=, or which mean survival with survived=."
        )
        if holds_counts(table, index):
            advice += (
                " If it counts the failures at each inspection, the table is a readout: write it with columns lower, "
                "upper and count, and a blank upper for survivors."
            )
    for cell in codes:
        if cell not in meaning:
            raise DataError(f"{table.place(index, cell)}: the status is {show(cell)}. {advice}")
    cells = table.columns[index]
    return np.fromiter(map(meaning.__getitem__, cells), bool, len(cells))


def bounds_with_status(lower: np.ndarray, upper: np.ndarray, failed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The bounds on each failure, where a survivor was still working at the last of its own."""
    last = np.where(np.isinf(upper), lower, upper)
    return np.where(failed, lower, last), np.where(failed, upper, np.inf)


def _listed(codes: dict[Cell, str]) -> str:
    return ", ".join(value or "blank" for value in islice(dict.fromkeys(codes.values()), 8))


def _usual_codes(role: str) -> dict[str, bool]:
    truth = dict.fromkeys(TRUE, role == "event") | dict.fromkeys(FALSE, role != "event")
    return truth | dict.fromkeys(_FAILED, True) | dict.fromkeys(_SURVIVED, False)


def _as_usual(table: Table, index: int, codes: dict[Cell, str], role: str) -> dict[Cell, bool]:
    usual = _usual_codes(role)
    meaning = {cell: usual[value] for cell, value in codes.items() if value in usual}
    if len(meaning) == len(codes):
        return meaning
    survivors = set(survivors_in_words(table, index))
    if survivors and others_failed(table, index, survivors):
        return {cell: cell not in survivors for cell in codes}
    plain = {Says.FAILED: True, Says.SURVIVED: False, Says.WORKING: False}
    return {cell: plain[says(cell)] for cell in codes if says(cell) in plain} | meaning


def _as_told(table: Table, index: int, codes: dict[Cell, str], options: Options) -> dict[Cell, bool]:
    """Each list covers what the other leaves out: but not a gap, and not text among numbers."""
    present = set(codes.values())
    told: dict[str, bool] = {}
    for argument, values in {"survived": options.survived, "failed": options.failed}.items():
        wanted = {"" if value == "blank" and value not in present else code(value) for value in values}
        wanted |= present & {code(", ".join(values))} - {""}  # a comma in one value
        if values and wanted.isdisjoint(present):
            where = f"{table.column(index)}, which has: {_listed(codes)}"
            raise DataError(f"{argument}={','.join(values)!r} is not in {where}.")
        told |= dict.fromkeys(wanted, argument == "failed")
    name, gaps = table.names[index], MISSING - {"none", "-"}
    if is_about("mode", table, index):  # a unit that has not failed has none
        gaps = frozenset() if options.failed else gaps
    elif options.survived and not hints_at("event", name) and role_of(name) is None:  # notes on the exceptions
        gaps -= {""}
    others = present - told.keys() - gaps
    numeric = {value for value in others if is_number(value)}
    if not (options.failed and options.survived):
        for value in numeric if numeric and all(map(is_number, told)) else others:
            told[value] = not options.failed and says(value) not in (Says.SURVIVED, Says.WORKING)
    return {cell: told[value] for cell, value in codes.items() if value in told}


def _refuse_other_key(table: Table, index: int, role: str) -> None:
    """A row of units may give the codes another meaning than the usual one, as "(1 = running)" does."""
    usual = _usual_codes(role)
    keys = _KEY.findall(re.sub(r"(?<=\d)\s*(?:[-\u2013]|means|if|for|is)\s*(?=[^\W\d])", "=", table.legend(index)))
    if not keys and says(table.legend(index)) not in (Says.NOTHING, Says.BLANK):
        keys = [("1", table.legend(index).strip("()[] "))] if "/" not in table.legend(index) else []
    for sides in keys:
        key, meaning = sorted((side.strip() for side in sides), key=len)
        said = {Says.FAILED: True, Says.SURVIVED: False, Says.WORKING: False, Says.FINE: False}.get(says(meaning))
        if said is None:
            said = usual.get(code(meaning))
        if code(key) in usual and said != usual[code(key)]:
            choice = {True: f"failed={key!r}", False: f"survived={key!r}", None: "failed= or survived="}[said]
            raise DataError(f"Under {table.column(index)} stands {table.legend(index)!r}. Pass {choice} to follow it.")
