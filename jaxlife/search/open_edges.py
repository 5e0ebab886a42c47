"""Whether a prior that may be improper leaves the posterior improper too."""

import numpy as np

from jaxlife.posterior.density import Posteriors
from jaxlife.posterior.landmarks import Landmarks
from jaxlife.search.modes import Modes
from jaxlife.search.status import CONVERGED

# A log-likelihood that loses this much for each unit of a trail's way is falling.
_FALLING, _RUN_AWAY = 0.2, 100.0


def open_edges(
    posteriors: Posteriors, rows: np.ndarray, modes: Modes, marks: Landmarks
) -> tuple[Landmarks, np.ndarray, np.ndarray]:
    """The landmarks to go on with, a trail of each sample that does not fall (or NaN), and whether that matters.

    It matters wherever the likelihood levels off, however far down. Where the likelihood falls without end and a
    flat prior only outgrows it, as for a Weibull, the bulk is well defined if a deep valley lies between.
    """
    model, size = posteriors.density.model, marks.point.shape[3]
    is_open = marks.is_improper()
    sample, trail = np.nonzero(is_open)
    ends = sample[:, None], trail[:, None], marks.ends[sample, trail]
    log_prior = posteriors.log_prior(np.repeat(rows[sample], 2), posteriors.whole(marks.point[ends].reshape(-1, size)))
    before, last = (marks.log_density[ends] - log_prior.reshape(-1, 2)).T
    is_level = np.zeros_like(is_open)
    is_level[sample, trail] = ~(before - last > _FALLING * marks.distance[sample, trail])

    # A search that has run as far as floats go leaves no room for a trail.
    is_lost = (modes.status != CONVERGED)[:, None] & (np.abs(modes.v) > _RUN_AWAY) & ~model.space.is_real
    headings = (is_lost[..., None] & (modes.v[..., None] * [1, -1] > 0))[:, posteriors.free]
    is_level |= headings.reshape(len(rows), -1)

    marks = marks.up_to_valleys(np.asarray(is_open.any(axis=1)))
    matters = is_level | marks.is_improper()
    edge = np.where(
        matters.any(axis=1), matters.argmax(axis=1), np.where(is_open.any(axis=1), is_open.argmax(axis=1), np.nan)
    )
    return marks, edge, matters.any(axis=1)
