"""The command line: `python -m jaxlife demo`, `fit FILE`, `draft FILE.py`, `paper NAME` and `benchmark`."""

import argparse
import ast
import gc
import inspect
import io
import operator
import sys
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NoReturn

import jaxlife as jl
from jaxlife.errors import unknown_name
from jaxlife.reading.options import covariates_named_by
from jaxlife.runtime.progress import activity

_FAMILIES = {name: value for name in jl.__all__ if isinstance(value := getattr(jl, name), jl.Family)}
_OPERATIONS: dict[str, Any] = {
    name: value for name in jl.__all__ if isinstance(value := getattr(jl, name), jl.Generator)
}
_OPERATIONS |= {each.__name__: each for each in (jl.shifted, jl.cured, jl.mixture, jl.competing)}
_EXAMPLES = "shifted(weibull), or with any labels competing({'seal leak': weibull, 'shock': exponential})."
_READ_OPTIONS = list(inspect.signature(jl.read).parameters)[1:]
_DRAFT_OPTIONS = ["replicates", "seed", "sizes", "methods", "measures", "known", "audit", "bootstrap", "title"]
_DEMO_METHODS = ["mle", "lse", "wlse"]


def _demo(_: argparse.Namespace) -> int:
    family = jl.exponentiated_weibull
    print("The exponentiated Weibull, fitted to the breaking stresses of 100 carbon fibres\n")
    table = jl.compare(jl.datasets.carbon_fibers(), family, _DEMO_METHODS)
    table = table.rename(columns=lambda name: name.removeprefix("estimate_"))
    print(table[["method", "status", *family.parameters, "loglik", "aic"]].to_string(index=False), end="\n\n")
    truth = {"power": 2.0, "shape": 2.0, "scale": 1.0}
    print(jl.monte_carlo(family, truth, sizes=[20, 50], methods=_DEMO_METHODS, known=["scale"]))
    return 0


def _families(text: str, known: Mapping[str, jl.Family] = _FAMILIES) -> list[jl.Family]:
    """Names and operations as Python writes them. The text is parsed, and never run."""
    try:
        found = [_built(node, known) for node in ast.parse(f"[{text}]", mode="eval").body.elts]  # type: ignore[attr-defined]
    except (SyntaxError, AttributeError):
        found = []
    except TypeError as error:
        raise ValueError(f"In --family {text}: {error}") from None
    if not found or not all(isinstance(family, jl.Family) for family in found):
        raise ValueError(f"{unknown_name('family', text, sorted(known))} They combine as in " + _EXAMPLES)
    return found


def _built(node: ast.expr, known: Mapping[str, jl.Family]) -> Any:
    match node:
        case ast.Name(name) if name in known:
            return known[name]
        case ast.Call(ast.Name(name), operands, keywords) if name in _OPERATIONS:
            named = {str(keyword.arg): _built(keyword.value, known) for keyword in keywords}
            if _OPERATIONS[name] is jl.competing and not operands:
                return jl.competing(named)
            return _OPERATIONS[name](*(_built(each, known) for each in operands), **named)
        case ast.Call(ast.Name(name)):
            raise unknown_name("operation", name, sorted(_OPERATIONS))
        case ast.Dict(keys, values):
            return {ast.literal_eval(key): _built(value, known) for key, value in zip(keys, values, strict=True) if key}
        case ast.Constant(bool() as flag):
            return flag
    raise unknown_name("family", ast.unparse(node), sorted(known))


def _for_each_mode(family: jl.Family, labels: Sequence[str]) -> jl.Family:
    return family if family.internal.modes or len(labels) < 2 else jl.competing(dict.fromkeys(labels, family))


def _given(arguments: argparse.Namespace, names: Sequence[str]) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in names if getattr(arguments, name) is not None}


def _read(file: str, options: Mapping[str, Any]) -> jl.Lifetimes:
    try:
        with warnings.catch_warnings(record=True, action="always", category=jl.DataWarning) as doubts:
            data = jl.read(file, **options)
    except ValueError as error:
        raise ValueError(_with_flags(error)) from error
    for doubt in doubts:
        print(f"jaxlife: warning: {_with_flags(doubt.message)}", file=sys.stderr)
    return data


def _fit(arguments: argparse.Namespace) -> int:
    families: list[Any] = _families(arguments.family[0])
    fixed = dict(arguments.fix)
    options = _given(arguments, _READ_OPTIONS)
    given = [*(("aft", text) for text in arguments.aft), *(("ph", text) for text in arguments.ph), *arguments.formula]
    formulas: dict[str, Any] = {
        label: " + ".join(text for other, text in given if other == label) for label, _ in given
    }
    if len(dict(arguments.at)) < len(arguments.at):
        raise ValueError("--at gives one setting, so it names each column once.")
    if formulas:  # a model of no matter, to learn which columns they name
        each = (jl.Regression(jl.exponential, aft=text) for text in formulas.values())
        options["covariates"] = [
            *_names(options.get("covariates") or ""),
            *(name for model in each for name in covariates_named_by(model)),
        ]
        options["covariates"] = list(filter(None, options["covariates"]))
    if arguments.at and not formulas:
        raise ValueError("--at is a setting of the covariates, so it needs --aft, --ph or --formula.")
    data = _read(arguments.file, options)
    if arguments.mode is not None:
        families = [_for_each_mode(family, data.modes) for family in families]
    if formulas:
        families = [jl.Regression(family, **formulas) for family in families]
    if len(families) > 1 or len(arguments.method) > 1:
        if arguments.at or arguments.robust:
            raise ValueError("--at and --robust are for one family and one method.")
        table = jl.compare(data, families, arguments.method, fixed=fixed)
        print(f"Data: {data.describe()}")
        hidden = [name for name in table if name == "note" or name.startswith("stderr_")]
        print(table.drop(columns=hidden).dropna(axis=1, how="all").to_string(index=False, float_format="%.5g"))
        print(*(note for note in table["note"] if note), sep="\n")
        return 0 if (table["status"] == "converged").any() else 1
    with warnings.catch_warnings(action="ignore", category=jl.FitWarning):  # the summary repeats it
        fit = jl.fit(
            families[0], data, arguments.method[0], fixed, information="robust" if arguments.robust else "observed"
        )
    lives = _lives_at(fit, dict(arguments.at)) if arguments.at else []
    print(fit.summary(), *lives, sep="\n")
    return 0 if fit.converged else 1


def _lives_at(fit: jl.Fit, setting: dict[str, str]) -> list[str]:
    levels = fit.internal.chart.encoding.levels
    is_text = {name: isinstance((levels.get(name) or [0])[0], str) for name in setting}
    at = fit.at(**{name: text if is_text[name] else _number(name, text) for name, text in setting.items()})
    where = ", ".join(f"{name} = {text}" for name, text in setting.items())
    lives = {percent: at.estimate(operator.methodcaller("quantile", percent / 100)) for percent in (1, 10, 50)}
    return [f"At {where}:", *(f"B{percent} life: {life}" for percent, life in lives.items())]


def _number(name: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ValueError(f"--at needs a number for {name}, not {text!r}.") from None


def _pair(text: str) -> tuple[str, str]:
    name, _, value = map(str.strip, text.partition("="))
    if not name or not value:
        raise argparse.ArgumentTypeError(f"write NAME=VALUE, not {text!r}")
    return name, value


def _with_flags(message: object) -> str:
    hint = " On the command line, write name=value as --name value, and a list with commas."
    return f"{message}{hint if '=' in str(message) else ''}"


def _paper(arguments: argparse.Namespace) -> int:
    from jaxlife import papers

    with activity(arguments.name):
        report = papers.run(arguments.name, replicates=arguments.replicates, seed=arguments.seed)
    print(report)
    if arguments.out is not None:
        print(f"\nWrote {len(report.save(arguments.out))} files to {arguments.out}")
    return 0


def _draft(arguments: argparse.Namespace) -> int:
    from jaxlife import papers
    from jaxlife.papers.drafting.family_file import families_in

    defined = families_in(Path(arguments.file))
    own = {family: name for name, family in defined.items() if family not in _FAMILIES.values()}
    if arguments.family is None and len(own) != 1:
        found = f"{', '.join(own.values())}. Choose one with --family" if own else "none, as in mine = jl.Family(...)"
        raise ValueError(f"A draft is of one family, and {arguments.file} defines {found}.")
    family, *others = own if arguments.family is None else _families(arguments.family, _FAMILIES | defined)
    if others:
        raise ValueError("--family takes one family. Give the others as --rivals.")
    options = _given(arguments, _DRAFT_OPTIONS)
    options["symbols"] = dict(arguments.symbol)
    if arguments.rivals is not None:
        options["rivals"] = _families(arguments.rivals, _FAMILIES | defined)
    stems = [Path(file).stem for file in arguments.data]
    if len(set(stems)) < len(stems):
        raise ValueError("A data set is named after its file, so the files need different names.")
    data = {Path(file).stem: _read(file, _given(arguments, _READ_OPTIONS)) for file in arguments.data}
    out = Path(arguments.out).expanduser().absolute()
    try:  # now, and not after the long work
        tempfile.TemporaryFile(dir=next(each for each in (out, *out.parents) if each.exists())).close()
    except OSError as error:
        raise OSError(f"The draft cannot be written to {arguments.out}: {error.strerror}.") from error
    with warnings.catch_warnings(record=True) as doubts, activity("draft"):
        draft = papers.draft(family, arguments.cell or arguments.params, data, **options)
    for doubt in doubts:
        print(f"jaxlife: warning: {doubt.message}", file=sys.stderr)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Kept ")  # the result repeats it
        print(draft, draft.save(arguments.out), sep="\n")
    return int(bool(draft.failures))


def _benchmark(arguments: argparse.Namespace) -> int:
    print(result := jl.benchmark(arguments.replicates))
    return 0 if result.agree else 1


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _assignment(text: str) -> tuple[str, float]:
    name, _, value = text.rpartition("=")
    try:
        return name.strip(), float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"write NAME=NUMBER, not {text!r}") from None


def _point(text: str) -> dict[str, float]:
    if len(point := dict(map(_assignment, text.split(",")))) <= text.count(","):
        raise argparse.ArgumentTypeError(f"name each parameter once, not as in {text!r}")
    return point


def _sizes(text: str) -> list[int]:
    try:
        return list(map(int, text.split(",")))
    except ValueError:
        raise argparse.ArgumentTypeError(f"write whole numbers with commas, not {text!r}") from None


def _add_reading(command: argparse.ArgumentParser) -> None:
    reading = command.add_argument_group("reading the data", "The arguments of jaxlife.read; few files need any.")
    for name in _READ_OPTIONS:
        if name == "dayfirst":
            reading.add_argument("--dayfirst", nargs="?", const="yes", metavar="yes|no")
        else:
            reading.add_argument(*dict.fromkeys([f"--{name}", f"--{name.replace('_', '-')}"]))


def _add_drafting(draft: argparse.ArgumentParser) -> None:
    draft.add_argument("file", metavar="FILE.py", help="it is run, and must define a jl.Family")
    draft.add_argument("--family", help="its variable, if there are several; or such as 'exponentiated(mine)'")
    draft.add_argument("--data", action="append", default=[], metavar="FILE", help="once for each data set")
    cells = draft.add_mutually_exclusive_group()
    cells.add_argument(
        "--params", type=_point, metavar="a=1,b=2", help="the first of four cells; by default the fit to the first data"
    )
    cells.add_argument("--cell", type=_point, action="append", metavar="a=1,b=2", help="once for each cell to study")
    draft.add_argument("--out", default="draft", metavar="FOLDER", help="by default, draft")
    draft.add_argument("--rivals", help="with commas: built in, or defined in the file")
    draft.add_argument("--symbol", type=_pair, action="append", default=[], metavar="NAME=LATEX")
    others = draft.add_argument_group("the study", "The arguments of jaxlife.papers.draft. Write a list with commas.")
    kinds: dict[str, Any] = {"sizes": _sizes, "methods": _names, "measures": _names, "known": _names, "title": str}
    for name in _DRAFT_OPTIONS:
        others.add_argument(f"--{name}", type=kinds.get(name, int))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="jaxlife", description="Estimate lifetime distributions with JAX.")
    parser.add_argument("--version", action="version", version=jl.__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    demo = commands.add_parser("demo", help="fit the carbon fibres and run a small study")
    demo.set_defaults(run=_demo)

    fit = commands.add_parser("fit", help="fit the lifetimes in a CSV, text or xlsx file")
    fit.add_argument("file")
    fit.add_argument(
        "--family",
        type=lambda text: [text],
        default=["weibull"],
        help="such as weibull, 'shifted(weibull)' or 'competing(wear=weibull, shock=exponential)'; several with commas "
        "are compared. With --mode, a family that has no modes is given to each mode in the file",
    )
    fit.add_argument("--method", type=_names, default=["mle"], help="one, or several with commas to compare")
    fit.add_argument("--fix", type=_assignment, action="append", default=[], metavar="NAME=NUMBER")
    fit.add_argument("--robust", action="store_true", help="sandwich standard errors")
    terms = fit.add_argument_group("covariates", "Formulas of the file's columns, such as 'arrhenius(celsius) + rig'.")
    terms.add_argument("--aft", action="append", default=[], metavar="FORMULA", help="accelerated failure time")
    terms.add_argument("--ph", action="append", default=[], metavar="FORMULA", help="proportional hazards")
    terms.add_argument("--formula", type=_pair, action="append", default=[], metavar="PARAMETER=FORMULA")
    terms.add_argument(
        "--at",
        type=_pair,
        action="append",
        default=[],
        metavar="COLUMN=VALUE",
        help="also print the lives at this setting",
    )
    _add_reading(fit)
    fit.set_defaults(run=_fit)

    draft = commands.add_parser("draft", help="write the tables and figures of a paper on a family in a Python file")
    _add_drafting(draft)
    _add_reading(draft)
    draft.set_defaults(run=_draft)

    paper = commands.add_parser("paper", help="redo a published study")
    paper.add_argument("name", help="a wrong name lists the right ones")
    paper.add_argument("--replicates", type=int, default=1000)
    paper.add_argument("--seed", type=int, default=0)
    paper.add_argument("--out", metavar="FOLDER", help="where to write the tables and figures")
    paper.set_defaults(run=_paper)

    benchmark = commands.add_parser("benchmark", help="time a GPU beside the CPU, and check that they agree")
    benchmark.add_argument(
        "--replicates", type=int, default=inspect.signature(jl.benchmark).parameters["replicates"].default
    )
    benchmark.set_defaults(run=_benchmark)
    for each in (parser, demo, fit, draft, paper, benchmark):
        each.add_argument(
            "--no-cache",
            action="store_true",
            default=argparse.SUPPRESS,
            help="neither use nor keep compiled programs on disk",
        )
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """The exit status is 1 if no estimate exists or a check or benchmark fails, and 2 for bad input."""
    arguments = _parser().parse_args(argv)
    if "no_cache" not in arguments:
        with warnings.catch_warnings(record=True, action="always") as problems:
            jl.enable_cache()
        for problem in problems:
            print(f"jaxlife: warning: {problem.message}", file=sys.stderr)
    try:
        return arguments.run(arguments)
    except (ValueError, OSError) as error:
        print(f"jaxlife: {error}", file=sys.stderr)
        return 2


def console() -> NoReturn:
    """As a process of its own. The collector would walk all of JAX's objects many times, and again at the exit."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a mode's label may have any characters
        sys.stdout.reconfigure(errors="backslashreplace")
    gc.freeze()
    gc.set_threshold(50_000)
    status = main()
    gc.freeze()
    sys.exit(status)


if __name__ == "__main__":
    console()
