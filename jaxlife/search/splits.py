"""Ways to deal the ordered failures out to the parts of a mixture, or to modes that are not known.

The failures are cut into equal cells, and a split names the part that owns each. Every part then starts from its own.
"""

from itertools import permutations

import numpy as np

from jaxlife.distributions.model import Mixture, Model
from jaxlife.runtime.owners import remembered

_CELLS = 24
# For two parts: the width of a window, in cells, and the step between one and the next.
_WINDOWS = {False: ((3, 2), (6, 3), (12, 4)), True: ((2, 1), (3, 1), (4, 1), (6, 2), (8, 2), (12, 2), (16, 2))}
_CUTS = {False: (3, 7, 12, 17, 21), True: tuple(range(2, _CELLS - 1, 2))}
# For each part beyond the first, where there are too many splits to list.
_DRAWN = {False: 24, True: 100}


def cells_for(parts: int) -> int:
    return max(_CELLS, 4 * parts)


def even_split(parts: int) -> np.ndarray:
    return np.arange(cells_for(parts)) * parts // cells_for(parts)


@remembered
def splits_of(model: Model, free: tuple[bool, ...], is_thorough: bool) -> np.ndarray:
    """A row for each. A part of a mixture may lie within another; a mode only takes over from another."""
    count, has_windows = len(model.pieces), isinstance(model.operation, Mixture)
    if count > 2:
        return _drawn(count, has_windows, _DRAWN[is_thorough] * (count - 1))
    cells = np.arange(_CELLS)
    found = [cells >= cut for cut in _CUTS[is_thorough]]
    for width, step in _WINDOWS[is_thorough] if has_windows else ():
        found += [(cells >= start) & (cells < start + width) for start in range(1, _CELLS - width, step)]
    first, second = model.pieces
    is_alike = first.model is second.model and all(free)
    return np.concatenate([np.array(order)[np.array(found, int)] for order in permutations(range(2))][: 2 - is_alike])


def _drawn(parts: int, has_windows: bool, count: int) -> np.ndarray:
    """Runs of at least two cells, in any order. A part may own two runs, with others between them."""
    rng, cells, found = np.random.default_rng(0), cells_for(parts), []
    for i in range(count):
        owners = rng.permutation(parts)
        if has_windows and i % 2:
            owners = np.append(owners, rng.choice(owners[:-1]))
        lengths = 2 + rng.multinomial(cells - 2 * len(owners), rng.dirichlet(np.ones(len(owners))))
        found.append(np.repeat(owners, lengths))
    return np.array(found)
