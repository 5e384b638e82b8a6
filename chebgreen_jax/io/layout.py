"""The arrays that stand for a model, and for what its fit found, in a saved file.

docs/file-formats.md has the model's own. The rest are:

mesh/vertices, triangles     centred, and scaled to an area of 4
uncertainty/spread           (k, n, outputs, n·inputs + 1): k samples of the error, in the
                             orthonormal basis. The last column is the homogeneous part's
uncertainty/rows, columns    (t, size, outputs) and (t, size·inputs + 1): independent errors.
                             An entry's variance is Σₜ (row · column)²
uncertainty/amplitudes, expected_error    the second is absent if the error has no bound
uncertainty/focused          present if the errors beyond the model's size lie near the load
instrument/x, noise, gain, offset, shift  (sensors,), or (sensors, outputs)
equation/a0 to a4            Chebyshev coefficients, with a row for each piece if there are joints
equation/forcing_coefficients, load, springs, end_values, joint_springs; and errors/ of each
equation/constants, errors   on a region: (36,) as in `operators.region`, and (sources, 36)

Version 3 has no mesh and no anisotropy. Version 2 also lacks the instrument, joints, regions and a
library's error bars. Version 1 also lacks complex values, systems, error bars and equations.
"""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..chebyshev.domain import AnyDomain, as_domain
from ..chebyshev.piecewise import pieces_of
from ..chebyshev.quasimatrix import Quasimatrix
from ..chebyshev.series import series_on
from ..chebyshev.sve import SVE
from ..equation.plane import PlaneEquation
from ..equation.value import DifferentialEquation, Joint, coefficient_of
from ..instrument import ERRORS, Instrument
from ..interpolation.library import Library
from ..model import GreenModel
from ..operators import ends, region
from ..operators.pieces import MAX_JOINTS
from ..plane.meshing import Mesh
from ..plane.regions import KINDS, Region, numbers_of, restored
from ..plane.shapes import shape_of
from ..support.arrays import resized
from ..support.checks import Numbers, number_array, real_array
from ..support.limits import (
    MAX_CHEBFUN_SIZE,
    MAX_COMPONENTS,
    MAX_CORNERS,
    MAX_MESH_UNKNOWNS,
    MAX_MODELS,
    MAX_RANK,
    MAX_SENSORS,
    MAX_SIZE,
)
from ..uncertainty.value import Uncertainty
from .arrays import Entry
from .record import Record

Entries = dict[str, Entry]
Shape = tuple[int | range, ...]

_UNCERTAINTY = "spread", "rows", "columns", "amplitudes", "expected_error"
_EQUATION = "forcing_coefficients", "load", "springs", "end_values"
_INSTRUMENT = "x", "noise", *ERRORS
_REAL = (
    "x",
    "noise",
    "shift",
    "domain",
    "vertices",
    "triangles",
    "holes",
    "values",
    "output_units",
    "input_units",
    *_UNCERTAINTY[1:],
)


def up_to(limit: int) -> range:
    return range(1, limit + 1)


def entry(entries: Entries, name: str) -> Entry:
    if name not in entries:
        raise ValueError(f"not a saved model or library, or a corrupt one: it has no {name!r}")
    if entries[name].kind == "other":
        entries[name].load()  # raises, with the reason
    return entries[name]


def _require_shape(name: str, shape: tuple[int, ...], wanted: Shape) -> None:
    if len(shape) != len(wanted):
        raise ValueError(f"{name} has shape {shape}, but should have {len(wanted)} axes")
    allowed = [n if isinstance(n, range) else range(n, n + 1) for n in wanted]
    if any(length not in lengths for length, lengths in zip(shape, allowed, strict=True)):
        raise ValueError(f"{name} has shape {shape}; the limit is {tuple(n[-1] for n in allowed)}")


def _converted(name: str, value: Numbers) -> Array:
    return (real_array if name.rpartition("/")[2] in _REAL else number_array)(name, value)


def read_array(entries: Entries, name: str, wanted: Shape) -> Array:
    _require_shape(name, entry(entries, name).shape, wanted)
    return _converted(name, entries[name].load())


def written(arrays: dict[str, Any], prefix: str) -> dict[str, np.ndarray]:
    """Never what reading would refuse."""
    return {prefix + name: np.asarray(_converted(prefix + name, a)) for name, a in arrays.items()}


def _model_shapes(system: bool) -> dict[str, Shape]:
    parts = (up_to(MAX_COMPONENTS),) * system
    modes = (up_to(MAX_SIZE), *parts, up_to(MAX_RANK))
    shapes: dict[str, Shape] = {"left": modes, "values": modes[-1:], "right": modes}
    shapes["homogeneous"] = (up_to(MAX_CHEBFUN_SIZE), *parts)
    return shapes | dict.fromkeys(("output_units", "input_units") * system, parts)


def model_arrays(model: GreenModel, prefix: str) -> dict[str, np.ndarray]:
    kernel, shapes = model.kernel, _model_shapes(bool(model.components))
    parts = kernel.left.coefficients, kernel.values, kernel.right.coefficients
    every = *parts, model.homogeneous.coefficients, *(kernel.units or ())
    arrays = written(dict(zip(shapes, every, strict=True)), prefix)
    for (name, array), wanted in zip(arrays.items(), shapes.values(), strict=True):
        _require_shape(name, array.shape, wanted)
    return domain_arrays(model.domain, prefix) | arrays


def domain_arrays(domain: AnyDomain, prefix: str) -> dict[str, np.ndarray]:
    arrays = numbers_of(domain) if isinstance(domain, Region) else {"domain": np.array(domain)}
    if mesh := getattr(domain, "mesh", None):
        arrays |= {"mesh/vertices": mesh.vertices, "mesh/triangles": mesh.triangles}
    return {prefix + name: array for name, array in arrays.items()}


def read_domain(entries: Entries, prefix: str) -> Any:
    """A region has the mesh that was saved with it, or none."""

    def read(name: str, *shape: int | range) -> Any:
        return (
            np.asarray(read_array(entries, prefix + name, shape))
            if prefix + name in entries
            else None
        )

    if not (kind := next((kind for kind in KINDS if prefix + kind in entries), None)):
        return as_domain(read_array(entries, prefix + "domain", (2,)))
    shape = (range(3, MAX_CORNERS + 1), 2) if kind == "polygon" else (up_to(4),)
    numbers, many, mesh = read(kind, *shape), up_to(MAX_MESH_UNKNOWNS), None
    if (vertices := read("mesh/vertices", many, 2)) is not None:
        mesh = Mesh(
            vertices, np.asarray(read_array(entries, prefix + "mesh/triangles", (many, 3)), int)
        )
    return restored(kind, numbers, read("holes", up_to(MAX_CORNERS), 3), mesh)


def read_model(entries: Entries, prefix: str) -> GreenModel:
    shapes = _model_shapes(prefix + "output_units" in entries)
    domain = read_domain(entries, prefix)
    left, values, right, homogeneous, *units = (
        read_array(entries, prefix + name, wanted) for name, wanted in shapes.items()
    )
    u, v = (Quasimatrix(side, domain, components=side.shape[1:-1]) for side in (left, right))
    part = series_on(domain).function(homogeneous, domain, components=homogeneous.shape[1:])
    return GreenModel(SVE(u, values, v, units=units or None), part)


def uncertainty_arrays(uncertainty: Uncertainty, prefix: str = "") -> dict[str, np.ndarray]:
    """An expected error that has no bound is left out, so that every stored number is finite."""
    names: tuple[str, ...] = (
        _UNCERTAINTY if np.isfinite(uncertainty.expected_error) else _UNCERTAINTY[:-1]
    )
    names += ("focused",) * uncertainty.focused
    return written(
        {name: getattr(uncertainty, name) * 1 for name in names}, prefix + "uncertainty/"
    )


def read_uncertainty(
    entries: Entries, model: Any, bounded: Any, prefix: str = ""
) -> Uncertainty | None:
    prefix += "uncertainty/"
    if not isinstance(model, GreenModel) or not any(prefix + n in entries for n in _UNCERTAINTY):
        return None
    outputs, inputs = model.components or (1, 1)
    # Only the shapes' agreement is required, and not the sizes that this release would write.
    sizes, many = up_to(MAX_CHEBFUN_SIZE), up_to(100_000)
    rows = read_array(entries, prefix + "rows", (many, sizes, outputs))
    n = math.prod(entry(entries, prefix + "spread").shape[1:2])
    return Uncertainty(
        model,
        read_array(entries, prefix + "spread", (many, up_to(MAX_SIZE), outputs, n * inputs + 1)),
        rows,
        read_array(entries, prefix + "columns", (len(rows), rows.shape[1] * inputs + 1)),
        read_array(entries, prefix + "amplitudes", (inputs,)),
        read_array(entries, prefix + "expected_error", ()) if bounded else jnp.asarray(np.inf),
        prefix + "focused" in entries,
    )


def library_arrays(library: Library) -> dict[str, np.ndarray]:
    arrays = {"thetas": np.asarray(library.thetas)}
    for index, model in enumerate(library.models):
        arrays |= model_arrays(model, f"models/{index}/")
    for index, bars in enumerate(library.uncertainties or ()):
        arrays |= uncertainty_arrays(bars, f"models/{index}/") if bars else {}
    return arrays


def read_library(entries: Entries) -> Library:
    thetas = entry(entries, "thetas")
    count = math.prod(thetas.shape[:1])
    if count > MAX_MODELS:
        raise ValueError(f"it has {count:,} models; the limit is {MAX_MODELS:,}")
    models = {f"models/{i}/": read_model(entries, f"models/{i}/") for i in range(count)}
    uncertainties = [
        read_uncertainty(entries, model, f"{prefix}uncertainty/expected_error" in entries, prefix)
        for prefix, model in models.items()
    ]
    return Library(thetas.load(), list(models.values()), uncertainties)


def instrument_arrays(instrument: Instrument) -> dict[str, np.ndarray]:
    return written({name: getattr(instrument, name) for name in _INSTRUMENT}, "instrument/")


def read_instrument(entries: Entries, model: Any) -> Instrument | None:
    if isinstance(model, Library) or not any(n.startswith("instrument/") for n in entries):
        return None
    outputs = getattr(model, "components", ())[:1]
    x = read_array(
        entries, "instrument/x", (up_to(MAX_SENSORS), *series_on(model.domain).point_shape)
    )
    shapes = dict.fromkeys(_INSTRUMENT[1:], (len(x), *outputs))
    shapes["shift"] = x.shape + outputs
    return Instrument(
        x, *(read_array(entries, f"instrument/{n}", shape) for n, shape in shapes.items())
    )


def equation_record(equation: Any) -> Record:
    joints = [
        {
            "position": float(joint.position),
            "deviation": float(joint.deviation),
            "rigid": bool(np.isinf(joint.spring)),
        }
        for joint in equation.joints
    ]
    return {
        "text": str(equation),
        "order": equation.order,
        "ends": equation.ends,
        "fits": equation.fits,
        "joints": joints,
    }


def equation_arrays(equation: Any) -> dict[str, np.ndarray]:
    if isinstance(equation, PlaneEquation):
        return written({"constants": equation.constants, "errors": equation.errors}, "equation/")
    arrays = {name: getattr(equation, name) for name in _EQUATION}
    for k, a in enumerate(equation.coefficients):
        series = np.stack([resized(np.asarray(p.coefficients), a.size) for p in pieces_of(a)])
        arrays[f"a{k}"] = series if equation.joints else series[0]
    if equation.joints:
        springs = np.array([joint.spring for joint in equation.joints])
        arrays["joint_springs"] = np.where(np.isinf(springs), 0, springs)
    return written(arrays | {f"errors/{n}": a for n, a in equation.errors.items()}, "equation/")


def _read_joints(entries: Entries, described: Any) -> tuple[Joint, ...]:
    if not described:
        return ()
    try:
        rows = [[each[name] for name in ("position", "deviation", "rigid")] for each in described]
    except (TypeError, KeyError):
        raise ValueError(
            "corrupt metadata: a joint lacks its position, deviation or rigid"
        ) from None
    positions, deviations, rigid = real_array("the joints", rows[:MAX_JOINTS]).T
    springs = read_array(entries, "equation/joint_springs", (len(rows),))
    return tuple(map(Joint, positions, deviations, jnp.where(rigid, np.inf, springs)))


def _read_plane_equation(entries: Entries, domain: Region, described: dict) -> PlaneEquation:
    order, names = described.get("order"), described.get("ends")
    supports = list(region.SUPPORTS[order]) if order in (2, 4) else []
    whole = isinstance(names, list) and len(names) == len(shape_of(domain).edges)
    if not whole or any(name not in supports for name in described["ends"]):
        raise ValueError("corrupt metadata: the equation's order and ends do not go together")
    counts = range(region.GRADING.stop, region.COUNT + 1)  # version 3 had no anisotropy
    constants = read_array(entries, "equation/constants", (counts,))
    errors = read_array(entries, "equation/errors", (up_to(1000), len(constants)))
    statics = int(described["order"]), tuple(described["ends"]), bool(described.get("fits"))
    return PlaneEquation(constants, errors, domain, *statics)


def read_equation(entries: Entries, model: Any, record: Record) -> Any:
    described = record.get("equation")
    if not isinstance(model, GreenModel) or described is None:
        return None
    described = described if isinstance(described, dict) else {}
    if isinstance(model.domain, Region):
        return _read_plane_equation(entries, model.domain, described)
    order, name = described.get("order", 0), described.get("ends")
    name = tuple(name) if isinstance(name, list) else name
    if order not in range(1, ends.MAX_ORDER + 1) or name is None or not ends.choices(order, name):
        raise ValueError("corrupt metadata: the equation's order and ends do not go together")
    joints = _read_joints(entries, described.get("joints"))
    edges = model.domain[0], *(float(joint.position) for joint in joints), model.domain[1]
    few, series, pieces = up_to(1000), up_to(MAX_CHEBFUN_SIZE), (len(edges) - 1,) * bool(joints)
    shapes: dict[str, Shape] = dict(
        zip(_EQUATION, [(up_to(4),), (), (order,), (order,)], strict=True)
    )
    numbers: dict[str, Any] = {
        n: read_array(entries, f"equation/{n}", s) for n, s in shapes.items()
    }
    shapes = {name: array.shape for name, array in numbers.items()}
    shapes["coefficients"] = (*pieces, order + 1, series)
    shapes |= {"joint_springs": (len(joints),)} if joints else {}
    tables = (read_array(entries, f"equation/a{k}", (*pieces, series)) for k in range(order + 1))
    return DifferentialEquation(
        tuple(coefficient_of(np.atleast_2d(table), edges) for table in tables),
        **numbers,
        errors={
            n: read_array(entries, f"equation/errors/{n}", (few, *shape))
            for n, shape in shapes.items()
        },
        ends=name,
        fits=bool(described.get("fits")),
        joints=joints,
    )
