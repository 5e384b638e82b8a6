"""Models and libraries in .npz files. The layout is described in docs/file-formats.md."""

import contextlib
import json
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..dynamics.equation import DynamicEquation
from ..dynamics.model import DynamicModel
from ..dynamics.uncertainty import DynamicUncertainty
from ..equation.fitted import StaticEquation
from ..equation.plane import PlaneEquation
from ..equation.value import DifferentialEquation
from ..fitting.result import FitResult
from ..instrument import Instrument
from ..interpolation.library import Library
from ..model import GreenModel
from ..support.checks import Numbers, real_array, require_double_precision
from ..uncertainty.value import Uncertainty
from ..version import package_version
from . import dynamic_layout, layout
from .arrays import Entry, npz_entries
from .files import FileFormatError, PathLike, atomic_write, checking, opened
from .record import Record

FORMAT_VERSION = 4  # a file of an older version is one of this, without the additions
_KINDS = "model", "dynamic", "library"


class Saved(NamedTuple):
    item: Any
    record: Record
    uncertainty: Any
    equation: Any
    instrument: Instrument | None


def _errors_record(errors: dict[str, float | None]) -> Record:
    """JSON has no infinity, so an expected error without a bound is null."""
    bounded = errors["expected_error"] != math.inf
    return {"errors": errors if bounded else errors | {"expected_error": None}, "bounded": bounded}


def fit_record(result: FitResult) -> Record:
    settings = dict(result.settings)
    errors = (
        "training_error",
        "validation_error",
        "compression_error",
        "noise_level",
        "noise_floor",
        "expected_error",
    )
    return {
        "learner": settings.pop("learner"),
        "seed": settings.pop("seed"),
        "settings": settings,
        **_errors_record({name: getattr(result, name) for name in errors}),
        "warnings": list(result.warnings),
        "warning_codes": [getattr(warning, "code", None) for warning in result.warnings],
        "fit_notes": list(result.notes),
        "rejected": 0 if result.rejected is None else int(result.rejected.sum()),
        "equation": _equation_record(result.equation),
    }


def _equation_record(equation: object) -> Record | None:
    kind = dynamic_layout if isinstance(equation, DynamicEquation) else layout
    return None if equation is None else kind.equation_record(equation)


def _jsonable(value: object) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"metadata must be JSON, but holds a {type(value).__name__}")


def save(
    path: PathLike,
    item: GreenModel | DynamicModel | Library | FitResult | Uncertainty | DynamicUncertainty,
    *,
    theta: Numbers | None = None,
    metadata: Mapping[str, Any] | None = None,
) -> None:
    """Write a model or a library, atomically.

    A `FitResult` saves its model, settings, errors, error bars, instrument and equation, and an
    `Uncertainty` its model and error bars. A `Library` saves its nodes' error bars too.

    `theta` records a model's parameters, for `chebgreen interpolate`. `metadata` is any JSON of
    your own, which `read_metadata` gives back under "notes".
    """
    save_with(path, item, theta, {"notes": dict(metadata or {})})


def save_with(path: PathLike, item: object, theta: Numbers | None, more: Record) -> None:
    """`save`, with `more` in the file's record."""
    record: Record = {"package_version": package_version(), "notes": {}} | more
    arrays: Record = {}
    if isinstance(item, FitResult):
        record |= fit_record(item)
        arrays |= layout.instrument_arrays(item.instrument) if item.instrument else {}
        if isinstance(item.equation, StaticEquation):
            arrays |= layout.equation_arrays(item.equation)
        bars, item = item.uncertainty, item.model
    elif isinstance(item, Uncertainty | DynamicUncertainty):
        record |= _errors_record({"expected_error": float(item.expected_error)})
        bars, item = item, item.model
    else:
        bars = None
    if isinstance(item, GreenModel | DynamicModel):
        record["theta"] = None if theta is None else real_array("theta", theta).tolist()
    if isinstance(item, DynamicModel):
        parts = [dynamic_layout.uncertainty_parts(bars)] if bars else []
        for own_record, own_arrays in [*parts, dynamic_layout.model_parts(item)]:
            record, arrays = record | own_record, arrays | own_arrays
    elif isinstance(item, GreenModel):
        arrays |= layout.uncertainty_arrays(bars) if bars else {}
        record["kind"], arrays = "model", arrays | layout.model_arrays(item, "")
    elif not isinstance(item, Library):
        kinds = "a GreenModel, DynamicModel, Library, FitResult or Uncertainty"
        raise TypeError(f"can save {kinds}, not {type(item).__name__}")
    elif theta is not None:
        raise ValueError("a library holds its own thetas; theta= is for a single model")
    else:
        record["kind"], arrays = "library", layout.library_arrays(item)
    text = json.dumps(record, allow_nan=False, default=_jsonable)
    with atomic_write(path) as file:
        np.savez(file, format_version=FORMAT_VERSION, metadata=text, **arrays)


@contextlib.contextmanager
def _contents(path: PathLike) -> Iterator[tuple[Record, dict[str, Entry]]]:
    with opened(path) as file, npz_entries(path, file) as entries, checking(path):
        version = layout.entry(entries, "format_version").load()
        if version.size != 1 or version.dtype.kind not in "iu" or version.item() < 1:
            raise ValueError("corrupt format_version")
        if version.item() > FORMAT_VERSION:
            raise ValueError(
                f"format version {version.item()} is newer than this release reads "
                f"({FORMAT_VERSION}); upgrade chebgreen-jax"
            )
        try:
            record = json.loads(str(layout.entry(entries, "metadata").load()))
        except json.JSONDecodeError as error:
            raise FileFormatError(f"{path}: corrupt metadata ({error})") from None
        if not isinstance(record, dict) or record.get("kind") not in _KINDS:
            raise ValueError(f'corrupt metadata: "kind" is none of {", ".join(_KINDS)}')
        yield record | {"format_version": version.item()}, entries


def _read_item(record: Record, entries: dict[str, Entry]) -> Any:
    if record["kind"] == "dynamic":
        return dynamic_layout.read_model(entries, record)
    is_model = record["kind"] == "model"
    return layout.read_model(entries, "") if is_model else layout.read_library(entries)


def load(path: PathLike) -> Any:
    """The model or `Library` that `save` wrote, bit for bit. Raises `FileFormatError`."""
    require_double_precision()
    with _contents(path) as (record, entries):
        return _read_item(record, entries)


def read_saved(path: PathLike) -> Saved:
    """All that a file holds, in one reading."""
    require_double_precision()
    with _contents(path) as (record, entries):
        item = _read_item(record, entries)
        if isinstance(item, DynamicModel):
            bars = dynamic_layout.read_uncertainty(entries, item, record)
            instrument = layout.read_instrument(entries, item)
            return Saved(item, record, bars, bars and bars.equations[0], instrument)
        return Saved(
            item,
            record,
            layout.read_uncertainty(entries, item, record.get("bounded", True)),
            layout.read_equation(entries, item, record),
            layout.read_instrument(entries, item),
        )


def read_uncertainty(path: PathLike) -> Any:
    """The error bars of a saved model, or None if the file holds none."""
    return read_saved(path).uncertainty


def read_equation(path: PathLike) -> DifferentialEquation | PlaneEquation | DynamicEquation | None:
    """The equation of a model saved from `Equation()`, or None if the file holds none."""
    return read_saved(path).equation


def read_instrument(path: PathLike) -> Instrument | None:
    """What the fit of a saved model found out about the sensors, or None if the file holds none."""
    return read_saved(path).instrument


def read_metadata(path: PathLike) -> Record:
    """What a saved file says about itself, without reading its models."""
    with _contents(path) as (record, _):
        return record
