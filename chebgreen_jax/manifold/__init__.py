"""The Stiefel manifold of orthonormal quasimatrices, with the metric Re tr(A*B)."""

from .matching import match_modes
from .stiefel import exp, project, retract_polar, retract_qr

__all__ = ["exp", "match_modes", "project", "retract_polar", "retract_qr"]
