"""Universal files: frequency responses (sets 58 and 58b), their nodes, directions and units."""

import re
from collections.abc import Iterator
from io import BufferedIOBase
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Complex, Float

from ..support.limits import MAX_LINES, MAX_MOTION_READINGS, MAX_TABLE_BYTES
from .channels import quantity_in
from .files import PathLike, reading

Sets = list[dict[str, Any]]  # as pyuff gives them
Vector = Float[np.ndarray, " 3"]

_WANTED = 15, 18, 58, 164, 2411, 2420
_OPENING = re.compile(rb"(?:^|[\r\n]) {4}-1 *\r*\n? {2,4}(\d{2,4})[ b\r\n]")
_FUNCTIONS = {1: "records in time", 2: "auto spectra", 3: "cross spectra", 5: "transmissibilities"}
_FUNCTIONS |= {6: "coherences", 9: "power spectral densities", 12: "spectra"}
_QUANTITIES = {8: "displacement", 11: "velocity", 12: "acceleration"}
_FORCES, _UNKNOWN = (9, 13), (0, 1)
_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "µm": 1e-6, "in": 0.0254, "inch": 0.0254}
_METRES |= {"ft": 0.3048, "g": 9.80665}
_NEWTONS = {"n": 1.0, "kn": 1e3, "lb": 4.4482216152605, "lbf": 4.4482216152605}
_PARALLEL = 0.98  # the cosine between two directions that count as one


class Function(NamedTuple):
    """One frequency response, in SI units, with both of its directions turned the same way."""

    sensor: int  # a node
    load: int
    frequencies: Float[np.ndarray, " lines"]
    values: Complex[np.ndarray, " lines"]
    quantity: str | None


def is_universal(file: BufferedIOBase) -> bool:
    head = file.read(200)
    file.seek(0)
    return bool(_OPENING.match(head.removeprefix(b"\xef\xbb\xbf").lstrip(b"\r\n")))


def read_sets(path: PathLike, file: BufferedIOBase) -> Sets:
    import pyuff

    if len(raw := file.read(MAX_TABLE_BYTES + 1)) > MAX_TABLE_BYTES:
        raise ValueError(f"the limit is {MAX_TABLE_BYTES:,} bytes")
    with reading(path, "universal file"):
        source = pyuff.UFF(str(path))
        # Later versions of pyuff, which need Python 3.13, renamed these two.
        types = getattr(source, "get_dataset_types", None) or source.get_set_types
        read = getattr(source, "read_datasets", None) or source.read_sets
        kinds = [int(kind) for kind in types()]
        # pyuff passes over a set that it finds no end to.
        opened = [int(kind) for kind in _OPENING.findall(raw.removeprefix(b"\xef\xbb\xbf"))]
        if any(kinds.count(kind) < opened.count(kind) for kind in _WANTED):
            raise ValueError("a set has no closing line")
        return [read(n) for n, kind in enumerate(kinds) if kind in _WANTED]


def _of_kind(sets: Sets, *kinds: int) -> Sets:
    return [each for each in sets if each["type"] in kinds]


def _factors(sets: Sets) -> tuple[float, float] | None:
    """The file's units of length and of force, in SI."""
    found = {(each["length"], each["force"]) for each in _of_kind(sets, 164)}
    if len(found) > 1 or not all(np.isfinite(pair).all() and min(pair) > 0 for pair in found):
        raise ValueError("its units (set 164) are corrupt, or differ from part to part")
    return next(((1 / length, 1 / force) for length, force in found), None)


def _frames(sets: Sets) -> dict[int, Float[np.ndarray, "4 3"] | None]:
    """Each coordinate system's axes and origin; or None if it is not Cartesian, or is nested."""
    frames: dict[int, np.ndarray | None] = {}
    for each in _of_kind(sets, 18):
        names = "cs_num", "cs_type", "ref_cs_num", "ref_o", "x_point", "xz_point"
        for label, kind, parent, origin, on_x, on_xz in zip(*map(each.get, names), strict=True):  # type: ignore[arg-type]
            y = np.cross(on_xz - origin, x := on_x - origin)
            axes = np.array([x, y, np.cross(x, y)])
            sound = not (kind or parent) and y.any()
            frames[int(label)] = (
                np.vstack([axes / np.linalg.norm(axes, axis=1)[:, None], origin]) if sound else None
            )
    for each in _of_kind(sets, 2420):
        for label, kind, matrix in zip(
            each["CS_sys_labels"], each["CS_types"], each["CS_matrices"], strict=True
        ):
            frames[label] = None if kind else matrix
    return frames


def nodes_in(sets: Sets) -> dict[int, Vector]:
    """Their positions, in metres if the file has units."""
    length, frames, nodes = (_factors(sets) or (1.0, 1.0))[0], _frames(sets), dict[int, Vector]()
    for each in _of_kind(sets, 15, 2411):
        for node, system, *point in zip(
            *(each[n] for n in ("node_nums", "def_cs", *"xyz")), strict=True
        ):
            frame = frames.get(int(system), np.eye(4, 3)) if each["type"] == 15 else np.eye(4, 3)
            if frame is None:
                raise ValueError(
                    f"node {node:.0f} is placed in a coordinate system that is not Cartesian"
                )
            position = length * (np.append(point, 1) @ frame)
            if not np.array_equal(nodes.setdefault(int(node), position), position):
                raise ValueError(f"node {node:.0f} is given two positions")
    return nodes


def _direction(sets: Sets, node: int, code: int) -> Vector | None:
    """In global axes; None for a rotation. A scalar, such as a temperature, counts as along z."""
    if abs(code) > 3:
        return None
    frames = _frames(sets)
    systems = (
        dict(zip(each["node_nums"], each["disp_cs"], strict=True))
        for each in _of_kind(sets, 15, 2411)
    )
    frame = frames.get(next((int(own[node]) for own in systems if node in own), 0), np.eye(3))
    if frame is None:
        raise ValueError(f"node {node} is read in a coordinate system that is not Cartesian")
    return np.sign(code) * frame[abs(code) - 1] if code else np.eye(3)[2]


def _named(function: dict[str, Any]) -> str:
    return f"the response at node {function['rsp_node']} to node {function['ref_node']}"


def _lines(function: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    count, uneven, kind = (
        function["num_pts"],
        not function["abscissa_spacing"],
        function["ord_data_type"],
    )
    if kind not in (5, 6):
        raise ValueError(f"{_named(function)} is real, and a sweep needs its phase too")
    # pyuff takes every number to have one width, but the standard's frequencies are single.
    mixed = uneven and kind == 6 and len(function["data"]) != count
    if function["binary"] and (mixed or function["fp_format"] != 2):
        raise ValueError(
            f"{_named(function)} is binary, with uneven frequencies in mixed precision or in a "
            "format other than IEEE's. Export it as ASCII"
        )
    hertz, values = function["x"][:count], function["data"][:count]  # less a line's padding
    if (
        len(values) < count
        or count > MAX_LINES
        or not (np.isfinite(hertz).all() and (np.diff(hertz) > 0).all())
    ):
        raise ValueError(
            f"{_named(function)} is truncated or corrupt, or has over {MAX_LINES:,} lines"
        )
    if function["abscissa_spec_data_type"] not in (18, *_UNKNOWN):
        raise ValueError(f"{_named(function)} is not given against frequency")
    return hertz / (
        2 * np.pi if "rad" in function["abscissa_axis_units_lab"].lower() else 1
    ), values


def _labels(function: dict[str, Any]) -> str:
    return f"{function['ordinate_axis_units_lab']} / {function['orddenom_axis_units_lab']}"


def _quantity(function: dict[str, Any]) -> str | None:
    top, bottom = function["ordinate_spec_data_type"], function["orddenom_spec_data_type"]
    if top in _FORCES or bottom in _QUANTITIES:
        raise ValueError(f"{_named(function)} is not a motion over a force")
    # Some programs call every response a receptance, so the units speak before the name.
    return (
        _QUANTITIES.get(top)
        or quantity_in(_labels(function))
        or quantity_in(function["ordinate_axis_lab"])
    )


def _unit(function: dict[str, Any], factors: tuple[float, float] | None) -> float:
    """Of its values, in SI."""
    words = re.findall(r"[^\W\d_²]+", _labels(function).lower())
    named = [next((table[w] for w in words if w in table), None) for table in (_METRES, _NEWTONS)]
    length, force = (
        own or stated for own, stated in zip(named, factors or (1.0, 1.0), strict=True)
    )
    if factors and not np.allclose([length, force], factors, rtol=1e-3, atol=0):
        raise ValueError(
            f"{_named(function)} is labelled {_labels(function)!r}, which is not the file's unit "
            "(set 164). Give what one of its values is in SI, with unit= (--unit)"
        )
    return length / force


def functions_in(
    sets: Sets, geometry: Sets, direction: str | None, unit: float | None
) -> Iterator[Function]:
    """Those that are read along the direction of their load. `geometry` has the nodes' axes."""
    every = _of_kind(sets, 58)
    if not (responses := [each for each in every if each["func_type"] == 4]):
        kinds = sorted({_FUNCTIONS.get(each["func_type"], "other functions") for each in every})
        raise ValueError(
            f"it has no frequency responses (set 58), but {' and '.join(kinds) or 'other sets'}"
        )
    if sum(each["num_pts"] for each in responses) > 3 * MAX_MOTION_READINGS:
        raise ValueError(f"it has too many readings; the limit is {MAX_MOTION_READINGS:,}")
    ends = {(f[f"{end}_node"], f[f"{end}_dir"]) for f in responses for end in ("rsp", "ref")}
    vectors = {end: _direction(geometry, *end) for end in ends}
    turned = [
        (f, vectors[f["rsp_node"], f["rsp_dir"]], vectors[f["ref_node"], f["ref_dir"]])
        for f in responses
    ]
    along = [
        (f, a, b)
        for f, a, b in turned
        if a is not None and b is not None and abs(a @ b) > _PARALLEL
    ]
    if direction is not None:
        along = [each for each in along if abs(each[2]["xyz".index(direction)]) > _PARALLEL]
    if not along:
        raise ValueError(
            f"no response is read along its load's direction{f', {direction}' * bool(direction)}"
        )
    if any(abs(load @ along[0][2]) < _PARALLEL for *_, load in along):
        raise ValueError(
            "its loads have several directions; choose one with direction= (--direction)"
        )
    for function, sensor, load in along:
        (hertz, values), quantity = _lines(function), _quantity(function)
        factor = np.sign(sensor @ load) * (unit or _unit(function, _factors(sets)))
        yield Function(function["rsp_node"], function["ref_node"], hertz, factor * values, quantity)
