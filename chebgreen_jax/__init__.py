"""Learn, compress and interpolate Green's functions on intervals and plane regions.

Importing this package turns on JAX's 64-bit mode. Its names load on first use, so that the command
line can print its help without JAX.
"""

import importlib as _importlib
import typing as _typing

from .precision import use_double_precision as _use_double_precision
from .version import package_version as _package_version

if _typing.TYPE_CHECKING:
    from .public import *  # noqa: F403

_use_double_precision()


def __getattr__(name: str) -> _typing.Any:
    if name == "__version__":
        return _package_version()
    # `from . import problems` asks here first, and must not start the import that it is part of.
    if name in ("manifold", "plots", "problems"):
        return _importlib.import_module(f"{__name__}.{name}")
    if name == "__all__" or not name.startswith("_"):
        public = _importlib.import_module(f"{__name__}.public")
        globals().update({each: getattr(public, each) for each in ["__all__", *public.__all__]})
    if name not in globals():
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*__getattr__("__all__"), *globals()})
