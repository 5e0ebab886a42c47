"""A description of the public interface, and the ways in which a later one can break it.

To record a release, run this file with that release's jaxlife on the path:

    PYTHONPATH=<checkout> python tests/released/snapshot.py > tests/released/interfaces/<commit>.json
"""

import argparse
import contextlib
import inspect
import json
import sys
import tempfile
from unittest import mock

import pandas as pd

import jaxlife as jl
import jaxlife.papers
from jaxlife.__main__ import main

# Only internal objects can fill these.
_FREE_CONSTRUCTORS = {"Fit", "FitBatch", "Study", "Sample", "Bootstrap", "FamilyReport"}
_FREE_CONSTRUCTORS |= {"FitAt", "Conditional", "Benchmark", "Saved", "Table", "Comparison"}
_FREE_ARGUMENTS = {"located"}
# JAX's hooks, and the record behind a public object.
_NOT_PUBLIC = {"tree_flatten", "tree_unflatten", "internal"}
# Working fields of the search and of regressions, which neither the manual nor the reference mentions.
_UNDOCUMENTED = {"Sample.by_mode", "Sample.walls", "Sample.z", "Sample.setting"}
_UNDOCUMENTED |= {"Lifetimes.columns", "Lifetimes.mode_index"}
_PROTOCOLS = {"__call__", "__len__", "__iter__", "__getitem__", "__bool__", "_repr_html_"}
_BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
_VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")
_MODULES = {"jl": jl, "jl.papers": jl.papers, "jl.datasets": jl.datasets, "jl.priors": jl.priors}
# The classes whose examples take seconds to make.
COSTLY = {"Benchmark"}


def examples():
    """An instance of each class that users meet, since attributes are set when one is made."""
    times = jl.datasets.carbon_fibers()[:20]
    fit, dist = jl.fit(jl.weibull, times), jl.weibull(2.0, 1.0)
    report = jl.check_family(jl.Family("broken", cdf=lambda x, a: x if x < a else 1.0))
    regression, draft = jl.Regression(jl.exponential, aft="x"), jl.papers.Draft("", {}, {}, None, [], {})
    with tempfile.TemporaryDirectory() as folder:
        saved = draft.save(folder)
    return [
        *(jl.weibull, dist, jl.exponentiated, jl.positive, jl.Lifetimes(times), jl.Sample(times, times)),
        *(jl.Complete(), jl.TypeI(1), jl.TypeII(0.5), jl.ProgressiveTypeII([1]), jl.RankedSet(2)),
        *(jl.RandomCensoring(dist), jl.Masked(), jl.Hybrid(1, 1), jl.Design("own", lambda times: (times, times > 0))),
        *(jl.Estimator("own", min), jl.Moments(), jl.Penalized(), jl.Bayes("jeffreys"), jl.RankRegression()),
        *(regression, regression({"scale": 1.0, "aft:x": 0.5})),
        jl.fit(regression, {"time": times, "x": [0.0, 1.0] * 10}).at(x=1.0),
        *(fit, fit.bootstrap(2), fit.estimate(lambda d: d.sf(1.0)), jl.fit_batch(jl.weibull, [times])),
        *(fit.table(), jl.compare(times, [jl.weibull])),
        *(report, report.checks[0], jl.exact_moments(jl.burr_x(1.0, 1.0), 5), jl.papers.Report("", {}, {}, {})),
        *(draft, saved),
        jl.likelihood_ratio_test(jl.fit(jl.weibull, times, fixed={"shape": 2.0}), fit),
        jl.monte_carlo(jl.weibull, dist.params, 20, replicates=2, progress=False),
    ]


def costly_examples():
    return [jl.benchmark(replicates=2)]


def _is_plain(value):
    return all(map(_is_plain, value)) if isinstance(value, tuple) else isinstance(value, str | int | float | None)


def arguments(function):
    """One "name kind default" for each, in order."""

    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        return repr(value) if _is_plain(value) else "optional"

    found = inspect.signature(function).parameters.values()
    return [f"{p.name} {p.kind.name} {default(p.default)}" for p in found if p.name not in _FREE_ARGUMENTS]


def _exported(path, value):
    if isinstance(value, jl.Family | jl.Generator):
        return {path: {"arguments": [f"{name} POSITIONAL_OR_KEYWORD required" for name in value.parameters]}}
    if isinstance(value, tuple):
        return {path: {"values": list(value)}}
    if isinstance(value, type):
        return {path: {"values": [b.__name__ for b in value.__mro__ if b.__module__ == "builtins" or _is_exported(b)]}}
    return {path: {"arguments": arguments(value)} if callable(value) else {}}


def _is_exported(kind):
    return getattr(jl, kind.__name__, None) is kind


def _members(example):
    """What a table or a list inherits is the promise of pandas or Python, so only that base is noted."""
    kind, found = type(example), {}
    if kind.__name__ not in _FREE_CONSTRUCTORS:
        found[f"{kind.__name__}()"] = {"arguments": arguments(kind)}
    if bases := [base.__name__ for base in (pd.DataFrame, list, tuple) if isinstance(example, base)]:
        found[kind.__name__] = {"values": bases}
    names = dir(example)
    if isinstance(example, pd.DataFrame):
        names = [name for base in kind.__mro__ if base.__module__.startswith("jaxlife") for name in vars(base)]
    for name in names:
        if (name.startswith("_") and name not in _PROTOCOLS) or name in _NOT_PUBLIC:
            continue
        is_method = inspect.isfunction(member := getattr(kind, name, None)) or inspect.ismethod(member)
        found[f"{kind.__name__}.{name}"] = {"arguments": arguments(getattr(example, name))} if is_method else {}
    return found


def _priors():
    """Their classes are private, so each goes by the call that makes it."""
    made = {"normal": jl.priors.normal(0, 1), "beta": jl.priors.beta(1, 1), "uniform": jl.priors.uniform()}
    made["gamma"] = jl.priors.gamma(1, rate=1)
    found = {f"jl.priors.{name}().logpdf": {"arguments": arguments(prior.logpdf)} for name, prior in made.items()}
    return found | {f"jl.priors.{name}().support": {} for name, prior in made.items() if hasattr(prior, "support")}


def _commands(parser, path):
    found, positions, uses = {}, [], []
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, command in action.choices.items():
                found |= _commands(command, f"{path} {name}")
            continue
        default = "required" if action.required else repr(action.default)
        default += f" as {action.type.__name__}" if action.type in (int, float) else ""
        if not action.option_strings:
            positions.append(f"{action.dest} POSITIONAL_ONLY {default}")
        for flag in action.option_strings:
            positions.append(f"{flag} {'SWITCH' if action.nargs == 0 else 'KEYWORD_ONLY'} {default}")
            uses += [f"{flag} given several times"] * isinstance(action, argparse._AppendAction)
            uses += [f"{flag} with no value"] * (action.nargs == "?")
    return found | {path: {"arguments": sorted(positions, key=lambda line: line.startswith("-")), "values": uses}}


def _command_line():
    with (
        mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit) as parse,
        contextlib.suppress(SystemExit),
    ):
        main([])
    return _commands(parse.call_args.args[0], "jaxlife")


def describe(instances):
    found = _command_line() | _priors()
    for prefix, module in _MODULES.items():
        for name in module.__all__:
            found |= _exported(f"{prefix}.{name}", getattr(module, name))
    for example in instances:
        found |= _members(example)
    return {path: found[path] for path in sorted(found.keys() - _UNDOCUMENTED)}


def breaks(released, current):
    """What a program written against `released` could trip over."""
    found = []
    for path, old in released.items():
        if (new := current.get(path)) is None or ("arguments" in old) != ("arguments" in new):
            found.append(f"{path} is gone")
            continue
        found += [f"{path} has lost {value}" for value in old.get("values", []) if value not in new.get("values", [])]
        found += [f"{path}: {change}" for change in _changes(old.get("arguments", []), new.get("arguments", []))]
    return found


def _changes(old_lines, new_lines):
    old, new = (
        {name: (place, *rest) for place, (name, *rest) in enumerate(line.split(" ", 2) for line in lines)}
        for lines in (old_lines, new_lines)
    )
    for name, (place, kind, default) in old.items():
        if name not in new:
            yield f"{name} is gone"
            continue
        new_place, new_kind, new_default = new[name]
        if kind in _BY_POSITION and new_place != place:
            yield f"{name} has moved"
        if new_kind != kind and (new_kind != "POSITIONAL_OR_KEYWORD" or kind in _VARIADIC):
            yield f"{name} is passed in another way"
        if default not in ("required", new_default):
            yield f"{name} is now required" if new_default == "required" else f"{name} has another default"
    for name, (_, kind, default) in new.items():
        if name not in old and default.startswith("required") and kind not in _VARIADIC:
            yield f"{name} is new and required"


if __name__ == "__main__":
    print(f"Describing {jl.__file__}", file=sys.stderr)
    described = describe(examples() + costly_examples())
    entries = (f"{json.dumps(path)}: {json.dumps(entry)}" for path, entry in described.items())
    print("{\n" + ",\n".join(entries) + "\n}")
