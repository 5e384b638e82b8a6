"""How well a scheme predicts each of a library's models from the others."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..model import matrix_of
from ..support.checks import require_eager
from ..support.stages import quick_compilation
from .collection import nodes_of
from .expansion import common_units
from .interpolate import checked_scheme, terms_of
from .leaving_out import left_out_stencils, predictions
from .library import Library
from .scheme import Scheme


def leave_one_out(library: Library, scheme: Scheme | None = None) -> Float[Array, " n"]:
    """For each model, the relative kernel error of predicting it from all the others.

    Leaving a node out doubles a gap, so this overstates the error between nodes; at the outermost
    nodes it measures extrapolation. Distrust θ near a large entry. Nodes at the same θ, or nearly,
    are left out together. `Kriging()` keeps its lengths.
    """
    require_eager("leave_one_out is eager; call it outside jit, vmap and grad", library)
    scheme = checked_scheme(library, scheme)
    if len(library) < 3:
        raise ValueError(f"leave-one-out needs at least 3 models, got {len(library)}")
    (outputs, inputs), errors = jax.device_get(common_units(library)), []
    with quick_compilation():
        stencils = left_out_stencils(scheme.rule(library), nodes_of(library), range(len(library)))
        found = predictions(scheme, terms_of(library, scheme), stencils, library.rank)
        for model, predicted in zip(library.models, found, strict=True):
            matrix = jax.device_get(matrix_of(model, predicted.size))
            kernel = matrix.in_units(1 / outputs, inputs).kernel
            unit = np.abs(kernel).max() or 1.0
            miss, norm = (np.linalg.norm(k / unit) for k in (predicted.kernel - kernel, kernel))
            errors.append(miss / (norm or 1.0))
    return jnp.asarray(errors)
