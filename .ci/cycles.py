"""Exit with 1 if modules import each other in a circle, counting imports in functions and for type checking."""

import graphlib
import sys

import grimp

graph = grimp.build_graph("jaxlife", cache_dir=None)
try:
    graphlib.TopologicalSorter(
        {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    ).prepare()
except graphlib.CycleError as error:
    sys.exit(f"A circle of imports: {' <- '.join(error.args[1])}")
print(f"No circle among {len(graph.modules)} modules.")
