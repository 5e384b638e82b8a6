"""Is the response held fixed at the edge of the domain, as `boundary="dirichlet"` says?"""

import numpy as np

from ..noise.tables import median
from ..spaces import layout_of
from ..support.arrays import squared
from .quality import Assessment

_NOTABLE = 0.02  # of the response
_AT_THE_EDGE = 2e-6  # on the reference space


def moving_edges(assessment: Assessment) -> list[str]:
    """The names of the points on the edge where the response follows the forcing.

    That shows either in the residual there or, if the learner could follow, in its own predictions
    at the edge. A poor fit can show the same, so a sensor on the edge must agree.
    """
    fit, compressed = assessment.fit, assessment.compressed
    space, (pairs, sensors) = fit.task.forcing.space, fit.response.shape
    x, edge = np.asarray(fit.task.x)[:sensors], np.array(list(space.edge.values()))
    nearby = layout_of(space.domain, x).neighbours(edge, count := max(1, sensors // 100))
    varying = fit.predicted + fit.residual - fit.noise.errors
    # What a held-out pair shares was not estimated, so it is left out.
    residual = np.where(fit.weights > 0, fit.residual - fit.noise.errors, 0)
    varying -= median(varying, 0)
    sizes = np.sqrt(np.mean(squared(varying), axis=1))
    # Judge each pair against its own size, but let no weak and noisy few decide.
    sizes = np.where(sizes > 0, np.maximum(sizes, np.median(sizes)), np.inf)
    noise = np.mean((assessment.noise / sizes) ** 2)
    at_edge = compressed @ space.basis(edge, compressed.shape[1])
    inferred, measured = (
        np.mean(squared(values / sizes[:, None]), axis=0)
        for values in (
            residual[:, nearby].mean(axis=2) + at_edge - at_edge.mean(axis=0),
            varying[:, nearby[:, 0]],
        )
    )
    unmeasured = (
        np.linalg.norm((x[nearby[:, 0]] - edge).reshape(len(edge), -1), axis=1) > _AT_THE_EDGE
    )
    moves = inferred > (1.5 + 6 / pairs**0.5) * noise / count + _NOTABLE**2
    moves &= unmeasured | (measured - noise > (inferred - noise / count) / 3)
    return [name for name, moving in zip(space.edge, moves, strict=True) if moving]
