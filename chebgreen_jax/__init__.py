"""Learn, compress and interpolate Green's functions of one-dimensional systems.

Importing this package turns on JAX's 64-bit mode.
"""

import jax as _jax

_jax.config.update("jax_enable_x64", True)

from . import manifold, problems
from .chebyshev.chebfun import Chebfun
from .chebyshev.chebfun2 import Chebfun2
from .chebyshev.quasimatrix import Quasimatrix
from .chebyshev.sve import SVE
from .checks import AccuracyWarning
from .dataset import Dataset
from .metrics import kernel_error, response_error
from .model import GreenModel
