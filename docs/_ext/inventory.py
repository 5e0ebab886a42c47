"""Every public name with its docstring, found from jaxlife itself. This module needs no Sphinx."""

import ast
import functools
import inspect
import re
import sys
import textwrap
from collections.abc import Iterator
from types import ModuleType
from typing import Any, NamedTuple

import jaxlife as jl
from jaxlife.inference.checking import Check
from jaxlife.reporting.comparison import Comparison
from jaxlife.reporting.table import Table

# Plain values, which cannot carry a docstring.
CONSTANTS = {
    "__version__": "The version, as text.",
    "METHODS": "The names that `method=` takes.",
    "positive": "The range (0, inf), which a parameter has unless `constraints=` gives another.",
    "real": "The whole real line, for `constraints=`.",
    "papers.NAMES": "The recipes that `run` takes.",
}
# Results that no return annotation names, with a sentence on where each is met.
HELD_RESULTS = {
    Comparison: "What `compare` returns.",
    Table: "What a call returns where its signature says DataFrame.",
    Check: "One of `FamilyReport.checks`. Its `result` is 'passed', 'failed' or 'skipped', and `detail` says why.",
}
# Types that users only print or pass back.
OPAQUE = {"Constraint", "Point", "Text"}
# Exported classes whose constructors take internal records.
NEVER_CONSTRUCTED = ("Distribution", "Fit", "FitBatch", "Sample", "Study")
NOT_PUBLIC = {"internal", "tree_flatten", "tree_unflatten"}
SPECIAL = ("__call__", "__getitem__", "__iter__", "__len__")


class Entry(NamedTuple):
    """`kind` is a directive of Sphinx's Python domain, or "family" or "generator". `name` is what follows `jl.`."""

    kind: str
    name: str
    value: Any
    doc: str
    members: tuple["Entry", ...] = ()
    is_exported: bool = True


def entries() -> list[Entry]:
    """The exported names, then the classes that their calls return."""
    found = list(_exported(jl, ""))
    seen = {entry.value for entry in found if inspect.isclass(entry.value)}
    classes = _classes_by_name()
    waiting = [*(cls for entry in found for cls in _returned(entry, classes)), *HELD_RESULTS]
    while waiting:
        if (cls := waiting.pop(0)) not in seen and cls.__name__ not in OPAQUE:
            seen.add(cls)
            found.append(entry := _class(cls.__name__, cls, is_exported=False))
            waiting += _returned(entry, classes)
    return found


def undocumented(found: list[Entry]) -> list[str]:
    """A plain field may go without, since the docstring of its class describes it."""
    return [
        each.name for entry in found for each in (entry, *entry.members) if not each.doc and each.kind != "attribute"
    ]


def sections(doc: str) -> Iterator[tuple[str | None, Any]]:
    """A docstring in order: (None, prose), (">>>", an example), or a heading such as "Args" with its named items."""
    pattern = r"^(?P<example>>>> .*(?:\n.+)*)|^(?P<heading>[A-Z]\w+):\n(?P<items>(?:    .*(?:\n|$))+)"
    position = 0
    for match in re.finditer(pattern, doc, re.MULTILINE):
        if prose := doc[position : match.start()].strip():
            yield None, prose
        position = match.end()
        if match["example"]:
            yield ">>>", match["example"]
        else:
            items = (" ".join(item.split()) for item in re.split(r"\n(?=    \S)", match["items"]))
            yield match["heading"], [re.fullmatch(r"(?:([\w*]+(?:, [\w*]+)*): )?(.*)", item).groups() for item in items]
    if prose := doc[position:].strip():
        yield None, prose


def _exported(module: ModuleType, prefix: str) -> Iterator[Entry]:
    lazy = ["papers"] if module is jl else []
    for short in dict.fromkeys([*module.__all__, *lazy]):
        name, value = prefix + short, getattr(module, short)
        if inspect.ismodule(value):
            yield Entry("module", name, value, _own_doc(value))
            yield from _exported(value, f"{name}.")
        elif isinstance(value, jl.Family | jl.Generator):
            yield Entry("family" if isinstance(value, jl.Family) else "generator", name, value, _own_doc(value))
        elif inspect.isclass(value):
            yield _class(name, value)
        elif callable(value):
            yield Entry("function", name, value, inspect.cleandoc(value.__doc__ or ""))
        else:
            yield Entry("data", name, value, CONSTANTS.get(name) or _own_doc(value))


def _own_doc(value: Any) -> str:
    """Not one that is inherited, nor the signature that dataclasses and named tuples put in its place."""
    doc = getattr(value, "__dict__", {}).get("__doc__") or ""
    return "" if inspect.isclass(value) and doc.startswith(f"{value.__name__}(") else inspect.cleandoc(doc)


def _is_ours(value: Any) -> bool:
    return getattr(value, "__module__", "").partition(".")[0] == "jaxlife"


def _class(name: str, cls: type, is_exported: bool = True) -> Entry:
    doc = f"{HELD_RESULTS.get(cls, '')} {_own_doc(cls)}".strip()
    listed = [item for heading, items in sections(doc) if heading == "Attributes" for item in items]
    members = {short: ("attribute", None, text) for names, text in listed for short in (names or "").split(", ")}
    has_list = bool(members)
    for owner in filter(_is_ours, cls.__mro__):
        for short, member in vars(owner).items():
            if (short[0] == "_" and short not in SPECIAL) or short in members:
                continue
            if isinstance(member, property | functools.cached_property):
                kind, function = "property", member.fget if isinstance(member, property) else member.func
            elif isinstance(member, classmethod | staticmethod):
                kind, function = type(member).__name__, member.__func__
            elif inspect.isfunction(member):
                kind, function = "method", member
            else:
                continue
            text = inspect.cleandoc(function.__doc__ or "")
            if text or short not in SPECIAL:
                members[short] = kind, function, text
    if not has_list:
        is_constructed = is_exported and name not in NEVER_CONSTRUCTED and not issubclass(cls, Exception)
        arguments = inspect.signature(cls).parameters if is_constructed else ()
        fields = (dict.fromkeys(_assigned(cls)) | inspect.get_annotations(cls)).items()
        members = {k: ("attribute", hint, "") for k, hint in fields if k[0] != "_" and k not in arguments} | members
    kept = (
        Entry(kind, f"{name}.{short}", *rest) for short, (kind, *rest) in members.items() if short not in NOT_PUBLIC
    )
    return Entry("exception" if issubclass(cls, Exception) else "class", name, cls, doc, tuple(kept), is_exported)


def _assigned(cls: type) -> Iterator[str]:
    """The attributes that a class's own methods set."""
    for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(cls)))):
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and ast.unparse(node.value) == "self":
            yield node.attr


def type_text(hint: Any) -> str:
    """An annotation without the paths of modules. They stay text, since some name what only type checkers import."""
    text = getattr(hint, "__forward_arg__", hint)
    text = text if isinstance(text, str) else inspect.formatannotation(text)
    return re.sub(r"\b(?:\w+\.)+(?=\w)|'", "", text)


def return_type(function: Any) -> str:
    hint = inspect.signature(function).return_annotation
    return "" if hint is inspect.Signature.empty else type_text(hint)


def _classes_by_name() -> dict[str, type]:
    modules = [module for name, module in sorted(sys.modules.items()) if name.startswith("jaxlife.")]
    defined = (value for module in modules for value in vars(module).values() if inspect.isclass(value))
    return {cls.__name__: cls for cls in defined if _is_ours(cls)}


def _returned(entry: Entry, classes: dict[str, type]) -> Iterator[type]:
    for each in (entry, *entry.members):
        if each.kind in ("function", "method", "classmethod", "staticmethod", "property"):
            scope = getattr(inspect.unwrap(each.value), "__globals__", {})
            for word in re.findall(r"\w+", return_type(each.value)):
                if inspect.isclass(cls := scope.get(word, classes.get(word))) and _is_ours(cls):
                    yield cls
