"""Which of a regression's coefficients the data leave loose, in the user's terms, and why."""

import numpy as np

from jaxlife.covariates.chart import Chart
from jaxlife.data.lifetimes import Lifetimes
from jaxlife.search import Optima, Plan

# A curvature in natural steps, and the share of a coordinate that lies along the directions that have less.
_FLAT, _INVOLVED = 1e-4, 1e-3


def along_flat_directions(chart: Chart, free: np.ndarray, edge: Optima) -> tuple[np.ndarray, np.ndarray]:
    """Which of the user's coordinates move along them, and the sign of that move."""
    steps, k = chart.steps[free], len(chart.model.base.space)
    sizes, directions = np.linalg.eigh(np.nan_to_num(edge.hessian[np.ix_(free, free)] * steps * steps[:, None]))
    flat = directions[:, np.abs(sizes) < _FLAT]
    slopes = np.nan_to_num(chart.slopes(edge.u[None])[0][:, free] * steps)
    is_involved = np.linalg.norm(slopes @ flat, axis=1) > _INVOLVED * np.linalg.norm(slopes, axis=1)
    way = np.append(edge.running[:k], edge.u[k:] / chart.steps[k:])[free]
    return is_involved & free, np.sign(slopes @ flat @ flat.T @ way).astype(int)


def as_the_user_sees(plan: Plan, edge: Optima) -> Optima:
    if (chart := plan.chart) is None:
        return edge
    is_involved, signs = along_flat_directions(chart, plan.free, edge)
    is_inner = chart.is_shared & (np.arange(len(signs)) < len(chart.model.base.space)) | edge.at_wall
    running = np.where(is_inner | ~is_involved.any(), edge.running, signs * is_involved)
    return edge._replace(u=chart.outward(edge.u[None])[0], running=running)


def levels_without_failures(chart: Chart, data: Lifetimes) -> list[str]:
    """Of the categories, and of the numbers that take two values."""
    found, used = [], data.count > 0
    for name, levels in chart.encoding.levels.items() if data.columns else ():
        values = np.asarray(data.columns.checked(name, as_levels=levels is not None))  # type: ignore[union-attr]
        seen, failed = (dict.fromkeys(values[rows].tolist()) for rows in (used, used & ~data.is_right))
        if levels is not None or len(seen) == 2:
            found += [
                f"{name} = {level:g}" if isinstance(level, float) else f"{name} = {level!r}"
                for level in seen
                if level not in failed
            ]
    return found
