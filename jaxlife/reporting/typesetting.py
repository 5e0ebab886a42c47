"""Names and prose in LaTeX: escaped, broken into lines, and within the letters that pdflatex has."""

import re
import textwrap
import unicodedata
from collections.abc import Callable, Mapping

from jaxlife.reporting.escaping import for_latex

_LONGEST_LINE, _LONGEST_WORD, _PIECE = 26, 28, 4
# Within the two Latin blocks, LaTeX's T1 fonts lack only these.
_NOT_IN_T1 = "\u0126\u0127\u0138\u013f\u0140\u0149\u0166\u0167\u017f"
_ALSO_IN_T1 = "\u0218\u0219\u021a\u021b\u2013\u2014\u2018\u2019\u201c\u201d\u2026\u20ac"
_GREEK = {
    unicodedata.lookup(f"GREEK {'SMALL' if name.islower() else 'CAPITAL'} LETTER {name.replace('mbda', 'mda')}"): name
    for name in re.findall(
        r"\w+",
        "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi psi "
        "omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega",
    )
}
_SIGNS = dict(zip("≥≤≠≈∞√∑∂∈", ["geq", "leq", "neq", "approx", "infty", "surd", "sum", "partial", "in"], strict=True))


class Markup(str):
    """LaTeX, to be used as it is where a plain string would be escaped."""


def escaped(text: str) -> str:
    """With no ligature either: -- is not a dash."""
    if isinstance(text, Markup):
        return text
    plain = "".join(character if character.isprintable() else " " for character in text)
    return re.sub(r"([-,'`!?])(?=[-,'`])", r"\1{}", for_latex(plain))


def in_prose(text: str) -> str:
    """A long word may break anywhere, so that it cannot run into the margin."""
    if isinstance(text, Markup):
        return text

    def breakable(word: str) -> str:
        step = _PIECE if len(romanised(word)) > _LONGEST_WORD else len(word)
        return r"\allowbreak{}".join(escaped(word[start : start + step]) for start in range(0, len(word), step))

    return " ".join(map(breakable, unicodedata.normalize("NFC", text).split()))


def in_cell(text: str, width: int = _LONGEST_LINE) -> Markup:
    """In lines, which a table stacks."""
    if isinstance(text, Markup):
        return text
    pieces = re.findall(rf"[^\s_]{{1,{width}}}[\s_]*|[\s_]+", unicodedata.normalize("NFC", text))
    lines = [""]
    for piece in (part for each in pieces for part in textwrap.wrap(each, width + 1, drop_whitespace=False)):
        if lines[-1] and len(lines[-1] + piece.rstrip()) > width:
            lines.append("")
        lines[-1] += piece
    return Markup("\n".join(escaped(line.strip()) for line in lines))


def named(name: str, symbols: Mapping[str, str], width: int = _LONGEST_LINE) -> Markup:
    """For a cell: its checked symbol, or else its name."""
    return Markup(symbols[name]) if name in symbols else in_cell(name, width)


def _beyond_latin(text: str, greek: Callable[[str], str], other: Callable[[str], str]) -> str:
    if text.isascii():
        return text
    from anyascii import anyascii

    def replace(letter: str) -> str:
        if (letter < "\u0180" and letter not in _NOT_IN_T1) or letter in _ALSO_IN_T1:
            return letter
        return greek(letter) if letter in _GREEK else other(anyascii(letter) or "?")

    return "".join(map(replace, unicodedata.normalize("NFC", text)))


def romanised(text: str) -> str:
    """Latin and Greek letters stay, and other scripts are transliterated."""
    return _beyond_latin(text, str, str)


def with_greek(source: str) -> str:
    """Greek letters and the usual signs as mathematics, which every LaTeX engine has."""
    commands = _GREEK | _SIGNS
    return "".join(rf"\ensuremath{{\{commands[letter]}}}" if letter in commands else letter for letter in source)


def for_pdflatex(source: str) -> str:
    """A document with its letters as `romanised` has them. It needs the T1 encoding."""
    return _beyond_latin(source, with_greek, escaped)
