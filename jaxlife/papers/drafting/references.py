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


class Step(NamedTuple):
    """An attribute, as in `helpers.H`, or a key that is written out, as in `settings["power"]` or its `get`."""

    name: str
    is_key: bool


@dataclass
class References:
    """Of one function, with the functions and classes that it defines.

    Attributes:
        paths: Each use of a global or enclosed variable: its value, and the steps that are taken from it at once.
        names: All other attributes that are read, of whatever object, and the built-in functions that are used.
        constants: Its literals.
        pieces: The strings that it may join to others, since they are not at once passed or used as a key.
        imports: The full names of the modules that it imports.
    """

    paths: list[tuple[Any, list[Step]]] = field(default_factory=list)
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
    return found


def _read(code: CodeType, scope: Mapping[str, Any], cells: Mapping[str, Any], found: References) -> None:
    instructions = [each for each in dis.get_instructions(code) if each.opname != "EXTENDED_ARG" or each.is_jump_target]
    on_paths: set[int] = set()
    for i, each in enumerate(instructions):
        variables = scope if each.opname in _OF_GLOBALS else cells if each.opname in _OF_CELLS else {}
        value = each.argval if each.opname == "LOAD_CONST" else variables and variables.get(each.argval)
        if type(value) is str and value and not _ends_an_argument(instructions[i + 1]):
            found.pieces.add(value)
        if variables and each.argval in variables:
            steps = dict(_steps(instructions, i + 1))
            on_paths.update(steps)
            found.paths.append((variables[each.argval], list(steps.values())))
        elif each.opname == "IMPORT_NAME":
            found.imports.update(_imported(instructions, i, scope.get("__package__")))
        elif each.opcode in dis.hasname and not each.opname.startswith("STORE") and i not in on_paths:
            found.names.add(each.argval)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            _read(constant, scope, {name: cells[name] for name in constant.co_freevars if name in cells}, found)
        else:
            found.constants.append(constant)


def _is_subscript(instruction: dis.Instruction) -> bool:
    return instruction.opname == "BINARY_SUBSCR" or (instruction.opname, instruction.argrepr) == ("BINARY_OP", "[]")


def _ends_an_argument(instruction: dis.Instruction) -> bool:
    return instruction.opname in ("PRECALL", "CALL") or _is_subscript(instruction)


def _is_call_with_a_key(instructions: Sequence[dis.Instruction]) -> bool:
    """Whether they begin by passing a string, and at most a default that is written out too, as to `dict.get`."""
    constants = list(takewhile(lambda each: each.opname in ("LOAD_CONST", "LOAD_SMALL_INT"), instructions))
    rest = instructions[len(constants) :]
    return bool(constants and rest) and type(constants[0].argval) is str and rest[0].opname in ("PRECALL", "CALL")


def _steps(instructions: Sequence[dis.Instruction], i: int) -> Iterator[tuple[int, Step]]:
    """From this instruction on, each with its place. A jump ends them, since it may bring another object."""
    while not instructions[i].is_jump_target:
        this, following = instructions[i], instructions[min(i + 1, len(instructions) - 1)]
        is_subscript = _is_subscript(following) and not following.is_jump_target
        if this.opname in _OF_ATTRIBUTES and this.argval == "get" and _is_call_with_a_key(instructions[i + 1 : i + 4]):
            yield i + 1, Step(following.argval, is_key=True)
            return
        if this.opname in _OF_ATTRIBUTES:
            yield i, Step(this.argval, is_key=False)
            i += 1
        elif this.opname == "LOAD_CONST" and type(this.argval) is str and is_subscript:
            yield i, Step(this.argval, is_key=True)
            i += 2
        else:
            return


def _imported(instructions: Sequence[dis.Instruction], i: int, package: str | None) -> Iterator[str]:
    """The module of an import statement, its parents, and whatever is taken from it, which may be a module too."""
    level, taken = [each.argval for each in instructions[:i] if each.opname != "EXTENDED_ARG"][-2:]
    parts = importlib.util.resolve_name("." * level + instructions[i].argval, package).split(".")
    yield from (".".join(parts[:count]) for count in range(1, len(parts) + 1))
    yield from (".".join([*parts, name]) for name in taken or ())
