"""Learn, compress and interpolate Green's functions of one-dimensional systems.

Importing this package turns on JAX's 64-bit mode.
"""

import jax as _jax

from . import manifold, plots, problems
from .api import fit, fit_library
from .chebyshev.chebfun import Chebfun
from .chebyshev.chebfun2 import Chebfun2
from .chebyshev.quasimatrix import Quasimatrix
from .chebyshev.sve import SVE
from .dataset import Dataset
from .fitting.result import FitResult, TrainingError
from .interpolation.interpolate import interpolate, leave_one_out
from .interpolation.library import Library
from .interpolation.operator import Operator
from .interpolation.stiefel import Stiefel
from .io.datasets import read_dataset, write_dataset
from .io.files import FileFormatError
from .io.storage import load, read_metadata, save
from .io.storage import package_version as _package_version
from .learners.envelopes import distance_function
from .learners.network.network import Network
from .learners.spectral.spectral import Spectral
from .learners.training import Trained, train
from .metrics import kernel_error, response_error
from .model import GreenModel
from .support.checks import AccuracyWarning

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
