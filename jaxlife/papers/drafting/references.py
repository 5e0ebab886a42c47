"""What the code of a function refers to, read from its instructions."""

import dis
import importlib.util
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import takewhile
from types import CodeType, FunctionType
from typing import Any, NamedTuple

_OF_GLOBALS = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS")
_OF_CELLS = ("LOAD_DEREF", "LOAD_CLASSDEREF", "LOAD_FROM_DICT_OR_DEREF")
_OF_ATTRIBUTES = ("LOAD_ATTR", "LOAD_METHOD")
_OF_CONSTANTS = ("LOAD_CONST", "LOAD_SMALL_INT")
# They say nothing of values, and where they stand depends on the version of Python.
_PADDING = ("EXTENDED_ARG", "PUSH_NULL")
_KEYS = (str, int, float, bool, tuple)


class Step(NamedTuple):
    """An attribute, as in `helpers.H`, or a key that is known, as in `settings["power"]`, `settings[KEY]` or `get`."""

    name: Any
    is_key: bool


class Path(NamedTuple):
    """One use of a variable, with the steps that are taken from it at once."""

    variable: str
    value: Any
    steps: list[Step]


@dataclass
class References:
    """Of one function, with the functions and classes that it defines.

    Attributes:
        paths: Each use of a global or enclosed variable, or of an argument's default.
        names: All other attributes that are read, of whatever object, and the built-in functions that are used.
        constants: Its literals.
        pieces: The strings that it may join to others, since they are not at once passed or used as a key.
        imports: The full names of the modules that it imports.
    """

    paths: list[Path] = field(default_factory=list)
    names: set[str] = field(default_factory=set)
    constants: list[Any] = field(default_factory=list)
    pieces: set[str] = field(default_factory=set)
    imports: set[str] = field(default_factory=set)


def references_of(function: FunctionType) -> References:
    """With the values that its variables have now."""
    cells, found = {}, References()
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # it is not yet assigned
            cells[name] = cell.cell_contents
    cells.pop("__class__", None)  # super() puts it there
    _read(function.__code__, function.__globals__, cells, found)
    defaults = defaults_of(function)
    found.paths += _of_defaults(function.__code__, function.__globals__, cells, defaults)
    if not found.names.isdisjoint({"locals", "vars", "eval"}):
        found.paths += [Path(name, value, []) for name, value in defaults.items()]
    return found


def defaults_of(function: FunctionType) -> dict[str, Any]:
    """By the name of the argument."""
    names = function.__code__.co_varnames[: function.__code__.co_argcount]
    by_position = zip(reversed(names), reversed(function.__defaults__ or ()), strict=False)
    return dict(by_position) | (function.__kwdefaults__ or {})


def _instructions(code: CodeType) -> list[dis.Instruction]:
    return [each for each in dis.get_instructions(code) if each.opname not in _PADDING or each.is_jump_target]


def _enclosed(code: CodeType, variables: Mapping[str, Any]) -> dict[str, Any]:
    return {name: variables[name] for name in code.co_freevars if name in variables}


def _of_defaults(
    code: CodeType, scope: Mapping[str, Any], cells: Mapping[str, Any], defaults: Mapping[str, Any]
) -> Iterator[Path]:
    """Each use of an argument, as if it had its default."""
    instructions = _instructions(code) if defaults else []
    keys = _keys(instructions, scope, cells)
    for i, each in enumerate(instructions):
        if "LOAD_FAST" in each.opname or each.opname in _OF_CELLS:
            # Since Python 3.13 one LOAD_FAST may load two variables, or hand a cell to an inner function unread.
            used = defaults.keys() - (() if each.opname in _OF_CELLS else code.co_cellvars + code.co_freevars)
            *others, last = each.argval if isinstance(each.argval, tuple) else [each.argval]
            yield from (Path(name, defaults[name], []) for name in others if name in used)
            if last in used:
                yield Path(last, defaults[last], [step for _, step in _steps(instructions, i + 1, keys)])
    for inner in (each for each in code.co_consts if isinstance(each, CodeType)):
        yield from _of_defaults(inner, scope, _enclosed(inner, cells), _enclosed(inner, defaults))


def _keys(
    instructions: Sequence[dis.Instruction], scope: Mapping[str, Any], cells: Mapping[str, Any]
) -> dict[int, Any]:
    """By the place that loads it: each literal, or outer variable that is not assigned here, that could be a key."""
    assigned = {each.argval for each in instructions if each.opname in ("STORE_GLOBAL", "STORE_DEREF", "STORE_NAME")}
    found = {}
    for i, each in enumerate(instructions):
        variables = scope if each.opname in _OF_GLOBALS else cells if each.opname in _OF_CELLS else {}
        if each.opname in _OF_CONSTANTS and type(each.argval) in _KEYS:
            found[i] = each.argval
        elif variables and each.argval not in assigned and type(variables.get(each.argval)) in (str, int):
            found[i] = variables[each.argval]
    return found


def _read(code: CodeType, scope: Mapping[str, Any], cells: Mapping[str, Any], found: References) -> None:
    instructions, on_paths = _instructions(code), set[int]()
    keys = _keys(instructions, scope, cells)
    for i, each in enumerate(instructions):
        variables = scope if each.opname in _OF_GLOBALS else cells if each.opname in _OF_CELLS else {}
        value = each.argval if each.opname == "LOAD_CONST" else variables and variables.get(each.argval)
        if type(value) is str and value and not _ends_an_argument(instructions[i + 1]):
            found.pieces.add(value)
        if variables and each.argval in variables:
            steps = dict(_steps(instructions, i + 1, keys))
            on_paths.update(steps)
            found.paths.append(Path(each.argval, variables[each.argval], list(steps.values())))
        elif each.opname == "IMPORT_NAME":
            found.imports.update(_imported(instructions, i, scope.get("__package__")))
        elif each.opcode in dis.hasname and not each.opname.startswith("STORE") and i not in on_paths:
            found.names.add(each.argval)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            _read(constant, scope, _enclosed(constant, cells), found)
        else:
            found.constants.append(constant)


def _is_subscript(instruction: dis.Instruction) -> bool:
    return instruction.opname == "BINARY_SUBSCR" or (instruction.opname, instruction.argrepr) == ("BINARY_OP", "[]")


def _ends_an_argument(instruction: dis.Instruction) -> bool:
    return instruction.opname in ("PRECALL", "CALL") or _is_subscript(instruction)


def _is_call_with_a_key(instructions: Sequence[dis.Instruction]) -> bool:
    """Whether they begin by passing a key, and at most a default that is a literal or a variable, as to `dict.get`."""
    loads = list(takewhile(lambda each: each.opname in _OF_CONSTANTS + _OF_GLOBALS + _OF_CELLS, instructions))
    rest = instructions[len(loads) :]
    # A call with no arguments is that of the default, as in get("power", usual()).
    return bool(loads and rest) and rest[0].opname in ("PRECALL", "CALL") and rest[0].arg == len(loads)


def _steps(instructions: Sequence[dis.Instruction], i: int, keys: Mapping[int, Any]) -> Iterator[tuple[int, Step]]:
    """From this instruction on, each with its place. A jump ends them, since it may bring another object."""
    while not instructions[i].is_jump_target:
        this, following = instructions[i], instructions[min(i + 1, len(instructions) - 1)]
        is_subscript = _is_subscript(following) and not following.is_jump_target
        is_get = this.opname in _OF_ATTRIBUTES and this.argval == "get"
        if is_get and i + 1 in keys and _is_call_with_a_key(instructions[i + 1 : i + 4]):
            yield i + 1, Step(keys[i + 1], is_key=True)
            return
        if this.opname in _OF_ATTRIBUTES:
            yield i, Step(this.argval, is_key=False)
            i += 1
        elif i in keys and is_subscript:
            yield i, Step(keys[i], is_key=True)
            i += 2
        else:
            return


def _imported(instructions: Sequence[dis.Instruction], i: int, package: str | None) -> Iterator[str]:
    """The module of an import statement, its parents, and whatever is taken from it, which may be a module too."""
    level, taken = [each.argval for each in instructions[:i] if each.opname != "EXTENDED_ARG"][-2:]
    parts = importlib.util.resolve_name("." * level + instructions[i].argval, package).split(".")
    yield from (".".join(parts[:count]) for count in range(1, len(parts) + 1))
    yield from (".".join([*parts, name]) for name in taken or ())
