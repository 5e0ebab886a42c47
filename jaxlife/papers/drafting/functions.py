"""Finding the source of a live function, also one that was typed in a notebook."""

import ast
import copy
import dis
import linecache
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any


class NoSourceError(Exception):
    """The value cannot be written as Python that is sure to make it again."""


def is_installed(module: ModuleType) -> bool:
    """Whether another process can import it from any folder."""
    if module.__name__.partition(".")[0] == "jaxlife":
        return True
    if (file := getattr(module, "__file__", None)) is None:
        return module.__name__ != "__main__" and getattr(module.__spec__, "origin", None) in ("built-in", "frozen")
    path = Path(file)
    return not {"site-packages", "dist-packages"}.isdisjoint(path.parts) or path.is_relative_to(
        sysconfig.get_path("stdlib")
    )


def _within(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _within(constant)


def _identity(code: CodeType) -> list[Any]:
    return [
        (each.co_code, each.co_names, each.co_varnames, each.co_freevars, list(each.co_positions()),
         [repr(constant) for constant in each.co_consts if not isinstance(constant, CodeType)])
        for each in _within(code)
    ]  # fmt: skip


def syntax_of(function: FunctionType) -> ast.Lambda | ast.FunctionDef:
    """Its definition, with no annotations. A file may have changed, so the text must compile to the code that runs."""
    code = function.__code__
    linecache.checkcache(code.co_filename)
    try:
        tree = ast.parse("".join(linecache.getlines(code.co_filename)))
        # A notebook compiles its statements one by one.
        units = [tree, *(ast.Module([statement], []) for statement in tree.body)]
        compiled = (each for unit in units for each in _within(compile(unit, "", "exec", dont_inherit=True)))
        is_current = any(
            each.co_firstlineno == code.co_firstlineno and _identity(each) == _identity(code) for each in compiled
        )
    except (SyntaxError, ValueError):
        is_current = False
    if not is_current or vars(function):
        raise NoSourceError
    # Lambdas may share a line. This one is the innermost whose body holds all of its instructions.
    spans = [((a, c), (b, d)) for a, b, c, d in code.co_positions() if None not in (a, b, c, d) and (c or d)]
    found = [
        node
        for node in ast.walk(tree)
        if isinstance(node, ast.Lambda | ast.FunctionDef)
        and (node.lineno, getattr(node, "name", "<lambda>")) == (code.co_firstlineno, code.co_name)
        and (isinstance(node, ast.FunctionDef) or (spans and all(_holds(node.body, *span) for span in spans)))
    ]
    if not found:
        raise NoSourceError
    node = copy.deepcopy(found[-1])
    for each in ast.walk(node):
        if isinstance(each, ast.Import | ast.ImportFrom | ast.Global | ast.Nonlocal):
            raise NoSourceError
        for field in (
            {"annotation", "returns"}.intersection(each._fields) if not isinstance(each, ast.AnnAssign) else ()
        ):
            setattr(each, field, None)
    return node


def _holds(node: ast.expr, start: Any, end: Any) -> bool:
    return (node.lineno, node.col_offset) <= start and end <= (node.end_lineno, node.end_col_offset)


def outer_values(function: FunctionType) -> dict[str, Any]:
    """By name, what it takes from its module and from the functions around it."""
    steps = (step for code in _within(function.__code__) for step in dis.get_instructions(code))
    names = [step.argval for step in steps if step.opname == "LOAD_GLOBAL"]
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    found = {name: function.__globals__[name] for name in names if name in function.__globals__}
    return found | {name: cell.cell_contents for name, cell in cells}


def held_by_library(value: Any) -> tuple[str, str] | None:
    """The installed module and the name under which it holds an object, such as `os.environ` or `sys.argv`.

    Such an object is the state of a process, and no input of a draft. It is looked for in `sys`, and in the package
    that defines its class.
    """
    package = str(type(value).__module__).partition(".")[0]
    if package == "jaxlife" or hasattr(type(value), "__get__") or isinstance(value, type | ModuleType):
        return None
    if package == "builtins" and type(value) not in (dict, list):  # equal constants may be one object
        return None
    homes = [name for name in list(sys.modules) if name.partition(".")[0] == package] if package != "builtins" else []
    for home in [*sorted(homes, key=lambda name: ("._" in name, len(name))), "sys"]:
        if isinstance(module := sys.modules[home], ModuleType):
            names = [name for name, each in vars(module).items() if each is value and not name.startswith("_")]
            if names and is_installed(module):
                return home, names[0]
    return None
