"""`draft` for a paper on your own family, and five published studies, each redone by one call.

Pass a recipe another family, with its `params`, to get the same study of that family.

>>> jl.papers.NAMES
('abd_el_aty_ahmed', 'alkanani_abbas', 'usta_celik', 'shawky_bakoban', 'alizadeh')
"""

from collections.abc import Callable

from jaxlife.errors import unknown_name
from jaxlife.papers.drafting.result import Draft
from jaxlife.papers.drafting.running import draft
from jaxlife.papers.recipes.abd_el_aty_ahmed import abd_el_aty_ahmed
from jaxlife.papers.recipes.alizadeh import alizadeh
from jaxlife.papers.recipes.alkanani_abbas import alkanani_abbas
from jaxlife.papers.recipes.shawky_bakoban import shawky_bakoban
from jaxlife.papers.recipes.usta_celik import usta_celik
from jaxlife.papers.report import Report

__all__ = [
    "NAMES",
    "Draft",
    "Report",
    "abd_el_aty_ahmed",
    "alizadeh",
    "alkanani_abbas",
    "draft",
    "run",
    "shawky_bakoban",
    "usta_celik",
]

_BY_INITIALS: dict[str, Callable[..., Report]] = {
    "aa": abd_el_aty_ahmed,
    "ak": alkanani_abbas,
    "uc": usta_celik,
    "sb": shawky_bakoban,
    "al": alizadeh,
}
_BY_NAME = {recipe.__name__: recipe for recipe in _BY_INITIALS.values()}
NAMES = tuple(_BY_NAME)


def run(name: str, replicates: int = 1000, seed: int = 0) -> Report:
    """Redo a paper by its name in `NAMES`, or by "aa", "ak", "uc", "sb" or "al". Case and hyphens do not matter."""
    recipes = _BY_NAME | _BY_INITIALS
    key = str(name).lower().replace("-", "_")
    if key not in recipes:
        raise unknown_name("paper", name, recipes)
    return recipes[key](replicates=replicates, seed=seed)
