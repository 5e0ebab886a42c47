"""make.py, which makes a draft again in a new process, and the files that it reads."""

import dataclasses
import sys
from typing import Any, NamedTuple

import jaxlife as jl
from jaxlife.errors import warn_caller
from jaxlife.papers.drafting.pickling import pickled
from jaxlife.papers.drafting.request import Request
from jaxlife.papers.drafting.samples import DataSet
from jaxlife.papers.drafting.sources import Writer
from jaxlife.papers.drafting.usage import Usage

_PICKLE = "inputs.pickle"
_OWN_NAMES = ("Path", "sys", "pickle", "read_csv", "HERE", "INPUTS", "read_columns")
_OPENING = '''"""Makes the draft again: python make.py [FOLDER]. Written by jaxlife {}."""

import sys
from pathlib import Path

import jaxlife as jl
'''
_READING = """def read_columns(name):
    return dict(read_csv(HERE / "data" / name, dtype=object).astype(float).items())"""
_UNPICKLING = f"""# These could not be written as source. They need Python {{}}.{{}}, and the same jaxlife.
INPUTS = pickle.loads((HERE / "{_PICKLE}").read_bytes())"""
_CLOSING = """if __name__ == "__main__":
    print(
        jl.papers.draft(
{}
        ).save(sys.argv[1] if sys.argv[1:] else HERE)
    )
"""
_LONGEST_LINE = 100


class Script(NamedTuple):
    files: dict[str, bytes]
    definition: list[str]  # the lines that make the family, if it has any


def script(request: Request) -> Script:
    options = {field.name: getattr(request, field.name) for field in dataclasses.fields(request)[3:]}
    usage = _usage({"family": request.family, **options})
    writer, files = Writer(_OWN_NAMES, usage.narrowed), {}
    sourceless: dict[str, Any] = {}

    def written(key: str, value: Any, name: str | None = None) -> str:
        if (expression := writer.attempt(value, name)) is None:
            sourceless[key] = value
        return expression or f"INPUTS[{key!r}]"

    arguments = {"family": written("family", request.family, "family")}
    definition = "\n".join(writer.definitions).splitlines()
    arguments["params"] = _spread("[]", list(map(writer.expression, request.cells)))
    for sample in request.sets:
        files[f"data/{sample.stem}.csv"] = _as_csv(sample.data)
    arguments["data"] = _spread("{}", [f"{each.name!r}: {_reading(each)}" for each in request.sets])
    arguments |= {name: written(name, value) for name, value in options.items()}

    imports = (
        writer.imports | {"from pandas import read_csv" for _ in request.sets} | {"import pickle" for _ in sourceless}
    )
    parts = [_OPENING.format(jl.__version__) + "\n".join(sorted(imports)), "HERE = Path(__file__).parent"]
    parts += (
        [_UNPICKLING.format(*sys.version_info)] * bool(sourceless)
        + writer.definitions
        + [_READING] * bool(request.sets)
    )
    call = "\n".join(f"{name}={value}," for name, value in arguments.items())
    parts.append(_CLOSING.format("\n".join(" " * 12 + line for line in call.split("\n"))))
    files["make.py"] = ("\n\n".join(part.rstrip() for part in parts) + "\n").encode()
    return Script(files | ({_PICKLE: pickled(sourceless, usage)} if sourceless else {}), definition)


def _spread(brackets: str, items: list[str]) -> str:
    if len(line := ", ".join(items)) > _LONGEST_LINE - 20:
        line = "".join(f"\n    {item}," for item in items) + "\n"
    return brackets[0] + line + brackets[1]


def _as_csv(data: jl.Lifetimes) -> bytes:
    """The columns are arguments of the call in `_reading`."""
    import pandas as pd

    if data.rank is not None:
        columns = {"time": data.time, "rank": data.rank, "set_size": data.set_size}
    else:
        columns = {"lower": data.lower, "upper": data.upper, "count": data.count, "entry": data.entry}
        columns |= {} if data.right_truncation is None else {"right_truncation": data.right_truncation}
    return pd.DataFrame(columns).to_csv(index=False).encode()


def _reading(sample: DataSet) -> str:
    maker = "from_intervals" if sample.data.rank is None else "from_ranked_sets"
    modes = "" if sample.data.mode is None else f".with_modes({sample.data.mode.tolist()!r})"
    return f"jl.Lifetimes.{maker}(**read_columns('{sample.stem}.csv')){modes}"


def _usage(arguments: dict[str, Any]) -> Usage:
    """What the arguments use. One that cannot be stored is refused."""
    usage = Usage()
    for name, value in arguments.items():
        try:
            usage.add(value)
        except Exception as error:  # a user's object can raise anything
            raise ValueError(
                f"The script that makes the draft again cannot hold its {name}: {error}. "
                "Let each function use only numbers, arrays, modules and other functions."
            ) from error
    if whole := usage.whole_with_text():
        warn_caller(
            f"The draft holds all of {', '.join(whole)}, text included, since there is no telling which parts are "
            "used. Before you share its folder or its paper, see that none of that is private, or let your functions "
            "read just what they need, as in CONFIG['power'].",
            UserWarning,
        )
    return usage
