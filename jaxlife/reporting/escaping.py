"""Keeping the names that users supply as plain text in each output format."""

import html
import re
from typing import Any

_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "\n": " ", "\r": " "}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}"}
_LATEX |= {character: "\\" + character for character in "&%$#_{}"}


def for_html(text: str) -> str:
    return html.escape(text)


def for_latex(text: Any) -> Any:
    return "".join(_LATEX.get(character, character) for character in text) if isinstance(text, str) else text


def for_spreadsheet(text: Any) -> Any:
    """A leading apostrophe stops a spreadsheet from running the cell as a formula."""
    return f"'{text}" if isinstance(text, str) and re.match(r"\s*[=+\-@]|[\t\r\n]", text) else text


def for_csv(text: str) -> str:
    """A CSV file has no types, so a spreadsheet would also read #N/A or #DIV/0! as an error."""
    # Python may not quote a field with a lone carriage return, and the rest of it would begin a row.
    text = re.sub(r"\r(?!\n)", "\n", text)
    return f"'{text}" if re.fullmatch(r"#(N/A|[A-Z/0]+[!?])", text.strip().upper()) else for_spreadsheet(text)


def for_markdown(text: str) -> str:
    """For a cell of a table. An underscore within a word starts no emphasis, and is left as it is."""
    marked = re.sub(r"[\\`*\[\]|~$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", html.escape(text, quote=False))
    return " ".join(marked.splitlines())


def for_matplotlib(text: str) -> str:
    """Dollar signs would start mathematics, and a leading underscore would hide a legend entry."""
    escaped = text.replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def without_mathjax(html: str) -> str:
    """Notebooks typeset whatever stands between dollar signs, unless it is marked so."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'
