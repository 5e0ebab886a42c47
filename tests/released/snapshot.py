"""A description of the public interface, and the ways in which a later one can break it.

To record a release, run this file with that release's jaxlife on the path:

    PYTHONPATH=<checkout> python tests/released/snapshot.py > tests/released/interfaces/<commit>.json
"""

import argparse
import inspect
import json
from unittest import mock

import jaxlife as jl
import jaxlife.papers
from jaxlife.__main__ import main

# Only internal objects can fill these.
_FREE_CONSTRUCTORS = {"Fit", "FitBatch", "Study", "Sample", "Bootstrap", "FamilyReport"}
_FREE_ARGUMENTS = {"located"}
# JAX's hooks, and the record behind a public object.
_NOT_PUBLIC = {"tree_flatten", "tree_unflatten", "internal"}
_PROTOCOLS = {"__call__", "__len__", "__iter__", "__getitem__", "__bool__", "_repr_html_"}
_BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
_VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")


def examples():
    """An instance of each class that users meet, since attributes are set when one is made."""
    times = jl.datasets.carbon_fibers()[:20]
    fit, dist = jl.fit(jl.weibull, times), jl.weibull(2.0, 1.0)
    report = jl.check_family(jl.Family("broken", cdf=lambda x, a: x if x < a else 1.0))
    return [
        *(jl.weibull, dist, jl.exponentiated, jl.positive, jl.Lifetimes(times), jl.Sample(times, times)),
        *(jl.Complete(), jl.TypeI(1), jl.TypeII(0.5), jl.ProgressiveTypeII([1]), jl.RankedSet(2)),
        *(
            jl.RandomCensoring(dist),
            jl.Estimator("own", min),
            jl.Moments(),
            jl.Penalized(),
            jl.Bayes("jeffreys"),
            jl.RankRegression(),
            jl.Masked(),
            jl.Hybrid(1, 1),
            jl.Design("own", lambda times: (times, times > 0)),
            jl.Regression(jl.weibull, aft="x"),
        ),
        *(fit, fit.bootstrap(2), fit.estimate(lambda d: d.sf(1.0)), jl.fit_batch(jl.weibull, [times])),
        *(report, report.checks[0], jl.exact_moments(jl.burr_x(1.0, 1.0), 5), jl.papers.Report("", {}, {}, {})),
        jl.papers.Draft("", {}, {}, None, [], {}),
        jl.likelihood_ratio_test(jl.fit(jl.weibull, times, fixed={"shape": 2.0}), fit),
        jl.monte_carlo(jl.weibull, dist.params, 20, replicates=2, progress=False),
    ]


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
    kind, found = type(example), {}
    if kind.__name__ not in _FREE_CONSTRUCTORS:
        found[f"{kind.__name__}()"] = {"arguments": arguments(kind)}
    for name in dir(example):
        if (name.startswith("_") and name not in _PROTOCOLS) or name in _NOT_PUBLIC:
            continue
        is_method = inspect.isfunction(member := getattr(kind, name, None)) or inspect.ismethod(member)
        found[f"{kind.__name__}.{name}"] = {"arguments": arguments(getattr(example, name))} if is_method else {}
    return found


def _commands(parser, path):
    found, positions = {}, []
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
    return found | {path: {"arguments": sorted(positions, key=lambda line: line.startswith("-"))}}


def _command_line():
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse:
        main([])
    return _commands(parse.call_args.args[0], "jaxlife")


def describe(instances):
    found = _command_line()
    for prefix, module in {"jl": jl, "jl.papers": jl.papers, "jl.datasets": jl.datasets}.items():
        for name in module.__all__:
            found |= _exported(f"{prefix}.{name}", getattr(module, name))
    for example in instances:
        found |= _members(example)
    return dict(sorted(found.items()))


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
    entries = (f"{json.dumps(path)}: {json.dumps(entry)}" for path, entry in describe(examples()).items())
    print("{\n" + ",\n".join(entries) + "\n}")
