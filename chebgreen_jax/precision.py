"""Turning on JAX's 64-bit mode, without importing JAX or touching the environment."""

import importlib.util
import sys
from types import ModuleType
from typing import Any


def _turn_on(jax: ModuleType) -> None:
    jax.config.update("jax_enable_x64", True)


class _WhenJaxIsImported:
    """An import finder that lets the usual ones find JAX, and acts once it has loaded."""

    _asking = False

    def find_spec(self, name: str, path: object = None, target: object = None) -> Any:
        if name != "jax" or self._asking:
            return None
        self._asking = True
        try:
            spec: Any = importlib.util.find_spec(name)
        finally:
            self._asking = False
        if spec is not None:
            load = spec.loader.exec_module

            def load_and_turn_on(module: ModuleType) -> None:
                del spec.loader.exec_module
                load(module)
                _turn_on(module)

            spec.loader.exec_module = load_and_turn_on
        return spec


def use_double_precision() -> None:
    if "jax" in sys.modules:
        _turn_on(sys.modules["jax"])
    else:
        sys.meta_path.insert(0, _WhenJaxIsImported())
