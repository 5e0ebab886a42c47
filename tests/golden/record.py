"""Record named cases again, with the jaxlife that is on the path. From tests/:

    PYTHONPATH=<checkout> python -m golden.record "intervals/weibull profile" "bayes/*"
    PYTHONPATH=<checkout> python -m golden.record --wording "messages/*"

A value that still holds keeps its text, so the diff shows only what changed. Explain each change in the commit.
"""

import argparse
from fnmatch import fnmatchcase

import jaxlife as jl
from golden import book
from golden.cases import CASES
from golden.values import differences, is_same_value, is_same_wording, written

_IS_SAME = {"results": is_same_value, "wording": is_same_wording}


def matching(patterns):
    if unknown := [pattern for pattern in patterns if not any(fnmatchcase(name, pattern) for name in CASES)]:
        raise SystemExit(f"No case matches {unknown[0]!r}.")
    return [name for name in CASES if any(fnmatchcase(name, pattern) for pattern in patterns)]


def record(names, parts, root=book.HERE):
    for name in names:
        outcome = book.run(name)
        for part in parts:
            old, new, is_same = book.recorded(part, root).get(name, {}), getattr(outcome, part), _IS_SAME[part]
            for line in differences(old, new, is_same):
                print(f"{name}: {line}")
            kept = {key: old[key] for key in new if key in old and is_same(old[key], new[key])}
            book.store(part, name, {key: written(value) for key, value in new.items()} | kept, root)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("patterns", nargs="+", metavar="GROUP/CASE", help="* stands for any text")
    parser.add_argument("--wording", action="store_true", help="leave the results as they are")
    arguments = parser.parse_args()
    print(f"Recording with {jl.__file__}")
    record(matching(arguments.patterns), ["wording"] if arguments.wording else list(_IS_SAME))
