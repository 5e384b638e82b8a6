"""Systems with known equations, for making data and for checking what was learned."""

from .beam import Beam
from .coupled import CoupledStrings
from .fractional import FractionalLaplacian
from .plane import Membrane, Plate
from .problem import Problem
from .sampling import add_noise, forcings, sample
from .second_order import AdvectionDiffusion, Airy, Helmholtz, Poisson, SecondOrder

__all__ = [
    "AdvectionDiffusion",
    "Airy",
    "Beam",
    "CoupledStrings",
    "FractionalLaplacian",
    "Helmholtz",
    "Membrane",
    "Plate",
    "Poisson",
    "Problem",
    "SecondOrder",
    "add_noise",
    "forcings",
    "sample",
]
