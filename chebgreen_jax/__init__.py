"""Learn, compress and interpolate Green's functions of one-dimensional systems.

Importing this package turns on JAX's 64-bit mode.
"""

import jax as _jax

from . import manifold, plots, problems
from .chebyshev.chebfun import Chebfun
from .chebyshev.chebfun2 import Chebfun2
from .chebyshev.quasimatrix import Quasimatrix
from .chebyshev.sve import SVE
from .checks import AccuracyWarning
from .dataset import Dataset
from .files import FileFormatError
from .interpolation.fit_library import fit_library
from .interpolation.interpolate import interpolate, leave_one_out
from .interpolation.library import Library
from .interpolation.operator import Operator
from .interpolation.stiefel import Stiefel
from .learning.envelopes import distance_function
from .learning.fit import FitResult, TrainingError, fit
from .learning.network import Network
from .learning.spectral import Spectral
from .learning.training import Trained, train
from .metrics import kernel_error, response_error
from .model import GreenModel
from .readers.datasets import read_dataset, write_dataset
from .storage import load, read_metadata, save
from .storage import package_version as _package_version

# No module makes a JAX array as it is imported, so this is early enough.
_jax.config.update("jax_enable_x64", True)

__version__ = _package_version()
__all__ = [
    "SVE",
    "AccuracyWarning",
    "Chebfun",
    "Chebfun2",
    "Dataset",
    "FileFormatError",
    "FitResult",
    "GreenModel",
    "Library",
    "Network",
    "Operator",
    "Quasimatrix",
    "Spectral",
    "Stiefel",
    "Trained",
    "TrainingError",
    "distance_function",
    "fit",
    "fit_library",
    "interpolate",
    "kernel_error",
    "leave_one_out",
    "load",
    "manifold",
    "plots",
    "problems",
    "read_dataset",
    "read_metadata",
    "response_error",
    "save",
    "train",
    "write_dataset",
]
