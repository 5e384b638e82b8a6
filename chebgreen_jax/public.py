"""The names of docs/interface.md."""

from . import manifold, plots, problems
from .api import fit, fit_library
from .chebyshev.chebfun import Chebfun
from .chebyshev.chebfun2 import Chebfun2
from .chebyshev.field import Field
from .chebyshev.piecewise import Piecewise
from .chebyshev.quasimatrix import Quasimatrix
from .chebyshev.sve import SVE
from .dataset import Dataset
from .dynamics.data import Record, Sweep
from .dynamics.equation import DynamicEquation
from .dynamics.model import DynamicModel
from .dynamics.uncertainty import DynamicUncertainty
from .equation.plane import PlaneEquation
from .equation.value import DifferentialEquation
from .fitting.result import FitResult
from .fitting.training import Trained, train
from .instrument import Instrument
from .interpolation.errors import interpolate_uncertainty
from .interpolation.interpolate import interpolate
from .interpolation.kriging import Kriging, Variation
from .interpolation.library import Library
from .interpolation.operator import Operator
from .interpolation.stiefel import Stiefel
from .interpolation.suggesting import suggest_theta
from .interpolation.validation import leave_one_out
from .io.datasets import read_dataset, write_dataset
from .io.files import FileFormatError
from .io.motions import read_record, read_sweep
from .io.storage import load, read_equation, read_instrument, read_metadata, read_uncertainty, save
from .learners.auto import Auto
from .learners.envelopes import distance_function
from .learners.equation.equation import Equation
from .learners.learner import Learned, Learner
from .learners.network.network import Network
from .learners.spectral.spectral import Spectral
from .learners.task import Task
from .metrics import kernel_error, response_error
from .model import GreenModel
from .plane.regions import Disk, Polygon, Rectangle
from .support.checks import TrainingError
from .support.diagnosis import AccuracyWarning
from .uncertainty.value import Uncertainty

__all__ = [
    "SVE",
    "AccuracyWarning",
    "Auto",
    "Chebfun",
    "Chebfun2",
    "Dataset",
    "DifferentialEquation",
    "Disk",
    "DynamicEquation",
    "DynamicModel",
    "DynamicUncertainty",
    "Equation",
    "Field",
    "FileFormatError",
    "FitResult",
    "GreenModel",
    "Instrument",
    "Kriging",
    "Learned",
    "Learner",
    "Library",
    "Network",
    "Operator",
    "Piecewise",
    "PlaneEquation",
    "Polygon",
    "Quasimatrix",
    "Record",
    "Rectangle",
    "Spectral",
    "Stiefel",
    "Sweep",
    "Task",
    "Trained",
    "TrainingError",
    "Uncertainty",
    "Variation",
    "distance_function",
    "fit",
    "fit_library",
    "interpolate",
    "interpolate_uncertainty",
    "kernel_error",
    "leave_one_out",
    "load",
    "manifold",
    "plots",
    "problems",
    "read_dataset",
    "read_equation",
    "read_instrument",
    "read_metadata",
    "read_record",
    "read_sweep",
    "read_uncertainty",
    "response_error",
    "save",
    "suggest_theta",
    "train",
    "write_dataset",
]
