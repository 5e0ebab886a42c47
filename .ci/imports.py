"""What the layers and ruff do not see: circles between modules, imports of private names, and records in `papers`.

Imports inside functions and for type checking count.
"""

import ast
import graphlib
import sys
from collections.abc import Iterator
from pathlib import Path

import grimp


def circles() -> Iterator[str]:
    graph = grimp.build_graph("jaxlife", cache_dir=None)
    imported = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    try:
        graphlib.TopologicalSorter(imported).prepare()
    except graphlib.CycleError as error:
        yield f"A circle of imports: {' <- '.join(error.args[1])}"


def trespasses(path: Path) -> Iterator[str]:
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            private = [alias.name for alias in node.names if alias.name[0] == "_" and alias.name[-2:] != "__"]
            yield from (f"{path}:{node.lineno} imports the private name {name}" for name in private)
        elif isinstance(node, ast.Attribute) and node.attr == "internal" and "papers" in path.parts:
            yield f"{path}:{node.lineno} reaches past the public interface"


problems = [*circles(), *(problem for path in Path("jaxlife").rglob("*.py") for problem in trespasses(path))]
sys.exit("\n".join(problems) or None)
