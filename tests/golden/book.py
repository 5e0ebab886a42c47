"""Running a case, and the files that hold what it gave: results/ and wording/ each have one for each group."""

import json
import warnings
from pathlib import Path
from typing import NamedTuple

from golden.cases import CASES
from golden.values import Wording

HERE = Path(__file__).parent


class Outcome(NamedTuple):
    results: dict
    wording: dict


def run(name):
    """That a call warns, and with which class, is a result. What it says is wording."""
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        values = CASES[name]()
    ours = [each for each in caught if issubclass(each.category, UserWarning)]
    if ours:
        values["warnings"] = ", ".join(each.category.__name__ for each in ours)
    for number, each in enumerate(ours, 1):
        is_repeat = str(each.message) == values.get("message")
        values[f"warning {number}"] = Wording("The same as the message." if is_repeat else each.message)
    wording = {key: value for key, value in values.items() if isinstance(value, Wording)}
    return Outcome({key: value for key, value in values.items() if key not in wording}, wording)


def recorded(part, root=HERE):
    """By case, the stored "results" or "wording"."""
    return {
        f"{path.stem}/{name}": values
        for path in sorted((root / part).glob("*.json"))
        for name, values in json.loads(path.read_text(encoding="utf-8")).items()
    }


def store(part, name, entry, root=HERE):
    """Replace one case's entry. Those of its group that are no longer cases are dropped."""
    entries, group = recorded(part, root) | {name: entry}, name.partition("/")[0]
    names = [each for each in CASES if each.startswith(f"{group}/") and entries.get(each)]
    path = root / part / f"{group}.json"
    path.parent.mkdir(exist_ok=True)
    if names:
        own = {each.partition("/")[2]: entries[each] for each in names}
        path.write_text(json.dumps(own, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
    else:
        path.unlink(missing_ok=True)
