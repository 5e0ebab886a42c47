"""The pages of the API reference, as MyST Markdown. Docstrings are plain text with code spans and Google's sections."""

import inspect
import re
import textwrap
from typing import Any

from inventory import NEVER_CONSTRUCTED, OPAQUE, Entry, return_type, sections, type_text

import jaxlife as jl

# Each page with the packages whose names it takes. Those of any other package go to the last.
PAGES = {
    "families": ("Built-in families", ["each family"]),
    "generators": ("Built-in generators", ["each generator"]),
    "distributions": ("Distributions and models", ["distributions", "numerics", "covariates"]),
    "data": ("Data and designs", ["data", "reading", "designs", "datasets"]),
    "estimators": ("Estimators and priors", ["estimators", "priors", "METHODS"]),
    "inference": ("Fitting and inference", ["inference"]),
    "studies": ("Studies and theory", ["studies", "theory"]),
    "papers": ("Papers and tables", ["papers", "reporting"]),
    "other": ("Errors and settings", []),
}
INTRODUCTIONS = {
    "families": "Each is a `jl.Family`. Call it with its parameters to get a `jl.Distribution`. F is the CDF, S the "
    "survival function, f the density and h the hazard. [Families](../families.md) has the same laws in SciPy and R.",
    "generators": "Each is a `jl.Generator`. Call it with a family, whose CDF is G, to get a wider `jl.Family`, whose "
    "CDF is F. The new parameters come first.",
}


def pages(found: list[Entry]) -> dict[str, str]:
    """Each page's text, by its name."""
    texts = {}
    for page, listed in _by_page(found).items():
        parts = [f"# {PAGES[page][0]}", INTRODUCTIONS.get(page, "")]
        texts[page] = "\n\n".join([*parts, *map(_described, listed)]) + "\n"
    return texts


def overview(found: list[Entry], folder: str) -> str:
    """Every name with its first sentence, under the title of its page."""
    grouped, parts = _by_page(found), []
    for page, listed in grouped.items():
        rows = (f"| {{py:obj}}`{each.name} <jaxlife.{each.name}>` | {_summary(each.doc)} |" for each in listed)
        parts += [f"## {PAGES[page][0]}", "\n".join(["| name | summary |", "|---|---|", *rows])]
    return "\n\n".join([*parts, "\n".join(["```{toctree}", ":hidden:", *(f"{folder}/{p}" for p in grouped), "```"])])


def _by_page(found: list[Entry]) -> dict[str, list[Entry]]:
    def page_of(entry: Entry) -> str:
        package = f"{getattr(entry.value, '__module__', '')}.".split(".")[1]
        keys = [f"each {entry.kind}", entry.name.partition(".")[0], package]
        return next((page for key in keys for page, (_, taken) in PAGES.items() if key in taken), "other")

    def order(entry: Entry) -> tuple[Any, ...]:
        module = entry.name if entry.kind == "module" else entry.name.rpartition(".")[0]
        return module, entry.kind != "module", not entry.is_exported, entry.kind != "function", entry.name.lower()

    grouped = {page: sorted((entry for entry in found if page_of(entry) == page), key=order) for page in PAGES}
    return {page: listed for page, listed in grouped.items() if listed}


def _described(entry: Entry, is_member: bool = False) -> str:
    kind, (module, _, name) = entry.kind, f"jaxlife.{entry.name}".rpartition(".")
    body, options = [_markdown(entry.doc)], [] if is_member else [f":module: {module}"]
    if kind == "module":
        return f"## {module}.{name}\n\n```{{py:module}} {module}.{name}\n```\n\n{body[0]}"
    if kind == "family":
        kind, name = "function", f"{name}({', '.join(entry.value.parameters)}) -> Distribution"
        body.append(_ranges("Parameters", entry.value))
    elif kind == "generator":
        kind, name = "function", f"{name}(family, name=None) -> Family"
        body.append(_ranges("New parameters", entry.value.internal.face))
    elif kind == "data":
        body.append(f"```python\n{textwrap.fill(repr(entry.value), 88, subsequent_indent=' ')}\n```")
    elif kind in ("attribute", "property"):
        hint = return_type(entry.value) if kind == "property" else type_text(entry.value or "")
        options += [f":type: {hint}"] if _is_telling(hint) else []
    elif not entry.is_exported:
        body.append("You receive this as a result, and do not construct it.")
    elif kind != "exception" and name not in NEVER_CONSTRUCTED:
        name += _signature(entry)
    if kind in ("classmethod", "staticmethod"):
        kind, options = "method", [f":{kind}:"]
    members = sorted(entry.members, key=lambda member: (member.kind != "attribute", member.kind != "property"))
    body += [_described(member, is_member=True) for member in members]
    fence = "````" if is_member else "`````"
    return "\n".join([f"{fence}{{py:{kind}}} {name}", *options, "", "\n\n".join(filter(None, body)), fence])


def _ranges(heading: str, family: jl.Family) -> str:
    words = {jl.positive: "positive", jl.real: "real"}
    names: dict[str, list[str]] = {}
    for name, allowed in family.constraints.items():
        names.setdefault(words.get(allowed) or f"between {allowed.low:g} and {allowed.high:g}", []).append(f"`{name}`")
    ranges = [f"{', '.join(alike)} ({word})" for word, alike in names.items()]
    return f"**{heading}:** {'; '.join(ranges)}." if ranges else ""


def _is_telling(hint: str) -> bool:
    return hint not in ("", "Any", "None", *OPAQUE)


class _Shown(str):
    def __repr__(self) -> str:
        return str(self)


def _default(value: Any) -> Any:
    """As one would type it."""
    if isinstance(value, tuple | list) and any(isinstance(each, jl.Family) for each in value):
        return type(value)(map(_default, value))
    if isinstance(value, jl.Family):
        return _Shown(value.name)
    return _Shown("...") if " at 0x" in repr(value) else value


def _signature(entry: Entry) -> str:
    """Without the arguments' annotations, many of which are `Any`. The docstring says what each takes."""
    parameters = list(inspect.signature(entry.value).parameters.values())[entry.kind in ("method", "classmethod") :]
    plain = inspect.Signature(
        [each.replace(annotation=each.empty, default=_default(each.default)) for each in parameters]
    )
    returns = "" if entry.kind == "class" else return_type(entry.value)
    return f"{plain} -> {returns}" if _is_telling(returns) else str(plain)


def _escaped(text: str) -> str:
    """Outside code spans, the signs of a formula are no markup."""
    pieces = re.split(r"(`[^`]+`)", text)
    pieces[::2] = (re.sub(r"([\\*_<>\[\]$|{}&#])", r"\\\1", piece) for piece in pieces[::2])
    return "".join(pieces)


def _markdown(doc: str) -> str:
    parts = []
    for heading, content in sections(doc):
        if heading is None:
            parts.append(_escaped(content))
        elif heading == ">>>":
            parts.append(f"```pycon\n{content}\n```")
        elif heading != "Attributes":  # those are members
            items = (f"**{_escaped(names)}**: {_escaped(text)}" if names else _escaped(text) for names, text in content)
            parts.append(f":{'Arguments' if heading == 'Args' else heading}:\n" + "\n".join(f"  - {i}" for i in items))
    return "\n\n".join(parts)


def _summary(doc: str) -> str:
    paragraph = " ".join(doc.partition("\n\n")[0].split())
    sentence = re.split(r"(?<=[\w)`]\.) (?=[A-Z`])", paragraph)[0]
    return re.sub(r"(?<!\\)\|", r"\\|", _escaped(sentence))
