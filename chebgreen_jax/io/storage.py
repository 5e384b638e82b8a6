"""Models and libraries in .npz files. The layout is described in docs/file-formats.md."""

import contextlib
import importlib.metadata
import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..chebyshev.chebfun import Chebfun
from ..chebyshev.quasimatrix import Quasimatrix
from ..chebyshev.sve import SVE
from ..fitting.result import FitResult
from ..interpolation.library import Library
from ..model import GreenModel
from ..support.checks import real_array
from ..support.limits import MAX_CHEBFUN_SIZE, MAX_MODELS, MAX_RANK, MAX_SIZE
from .arrays import Entry, npz_entries
from .files import FileFormatError, PathLike, atomic_write, checking

FORMAT_VERSION = 1
_LARGEST_SHAPES = {
    "domain": (2,),
    "left": (MAX_SIZE, MAX_RANK),
    "values": (MAX_RANK,),
    "right": (MAX_SIZE, MAX_RANK),
    "homogeneous": (MAX_CHEBFUN_SIZE,),
}


def package_version() -> str:
    try:
        return importlib.metadata.version("chebgreen-jax")
    except importlib.metadata.PackageNotFoundError:
        return "unknown"


def _check_shape(name: str, shape: tuple[int, ...]) -> None:
    largest = _LARGEST_SHAPES[name.rpartition("/")[2]]
    if len(shape) != len(largest):
        raise ValueError(f"{name} has shape {shape}, but should have {len(largest)} axes")
    if any(length > limit for length, limit in zip(shape, largest, strict=True)):
        raise ValueError(f"{name} has shape {shape}; the limit is {largest}")


def _model_arrays(model: GreenModel, prefix: str) -> dict[str, Any]:
    kernel = model.kernel
    parts = (
        model.domain,
        kernel.left.coefficients,
        kernel.values,
        kernel.right.coefficients,
        model.homogeneous.coefficients,
    )
    arrays = {}
    for name, part in zip(_LARGEST_SHAPES, parts, strict=True):
        # Never write what `load` would refuse.
        arrays[prefix + name] = np.asarray(real_array(prefix + name, part))
        _check_shape(prefix + name, arrays[prefix + name].shape)
    return arrays


def _fit_record(result: FitResult) -> dict[str, Any]:
    settings = dict(result.settings)
    errors = (
        "training_error",
        "validation_error",
        "compression_error",
        "noise_level",
        "noise_floor",
    )
    return {
        "learner": settings.pop("learner"),
        "seed": settings.pop("seed"),
        "settings": settings,
        "errors": {name: getattr(result, name) for name in errors},
        "warnings": list(result.warnings),
    }


def _jsonable(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"metadata must be JSON, but holds a {type(value).__name__}")


def save(
    path: PathLike,
    item: GreenModel | Library | FitResult,
    *,
    theta: Any = None,
    metadata: Mapping[str, Any] | None = None,
) -> None:
    """Write a model or a library, atomically. A `FitResult` saves its model, settings and errors.

    `theta` records a model's parameters, for `chebgreen interpolate`. `metadata` is any JSON of
    your own, which `read_metadata` gives back under "notes".
    """
    record: dict[str, Any] = {"package_version": package_version(), "notes": dict(metadata or {})}
    if isinstance(item, FitResult):
        record, item = record | _fit_record(item), item.model
    if isinstance(item, GreenModel):
        record["kind"], arrays = "model", _model_arrays(item, "")
        record["theta"] = None if theta is None else real_array("theta", theta).tolist()
    elif not isinstance(item, Library):
        raise TypeError(f"can save a GreenModel, Library or FitResult, not {type(item).__name__}")
    elif theta is not None:
        raise ValueError("a library holds its own thetas; theta= is for a single model")
    else:
        record["kind"], arrays = "library", {"thetas": np.asarray(item.thetas)}
        for index, model in enumerate(item.models):
            arrays |= _model_arrays(model, f"models/{index}/")
    text = json.dumps(record, allow_nan=False, default=_jsonable)
    with atomic_write(path) as file:
        np.savez(file, format_version=FORMAT_VERSION, metadata=text, **arrays)


def _entry(entries: dict[str, Entry], name: str) -> Entry:
    if name not in entries:
        raise ValueError(f"not a saved model or library, or a corrupt one: it has no {name!r}")
    return entries[name]


@contextlib.contextmanager
def _opened(path: PathLike) -> Iterator[tuple[dict[str, Any], dict[str, Entry]]]:
    with npz_entries(path) as entries, checking(path):
        version = _entry(entries, "format_version").load()
        if version.size != 1 or version.dtype.kind not in "iu" or version.item() < 1:
            raise ValueError("corrupt format_version")
        if version.item() > FORMAT_VERSION:
            raise ValueError(
                f"format version {version.item()} is newer than this release reads "
                f"({FORMAT_VERSION}); upgrade chebgreen-jax"
            )
        try:
            record = json.loads(str(_entry(entries, "metadata").load()))
        except json.JSONDecodeError as error:
            raise FileFormatError(f"{path}: corrupt metadata ({error})") from None
        if not isinstance(record, dict) or record.get("kind") not in ("model", "library"):
            raise ValueError('corrupt metadata: "kind" is neither "model" nor "library"')
        yield record | {"format_version": version.item()}, entries


def _read_model(entries: dict[str, Entry], prefix: str) -> GreenModel:
    names = [prefix + name for name in _LARGEST_SHAPES]
    for name in names:
        _check_shape(name, _entry(entries, name).shape)
    domain, left, values, right, homogeneous = (real_array(n, entries[n].load()) for n in names)
    kernel = SVE(Quasimatrix(left, domain), values, Quasimatrix(right, domain))
    return GreenModel(kernel, Chebfun(homogeneous, domain))


def load(path: PathLike) -> Any:
    """The `GreenModel` or `Library` that `save` wrote, bit for bit. Raises `FileFormatError`."""
    with _opened(path) as (record, entries):
        if record["kind"] == "model":
            return _read_model(entries, "")
        thetas = _entry(entries, "thetas")
        count = math.prod(thetas.shape[:1])
        if count > MAX_MODELS:
            raise ValueError(f"it has {count:,} models; the limit is {MAX_MODELS:,}")
        return Library(thetas.load(), [_read_model(entries, f"models/{i}/") for i in range(count)])


def read_metadata(path: PathLike) -> dict[str, Any]:
    """What a saved file says about itself, without reading its models."""
    with _opened(path) as (record, _):
        return record
