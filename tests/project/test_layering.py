"""Imports point down the list of rooms, and no learner imports another."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parents[2] / "chebgreen_jax"
ROOMS = [
    {"support", "precision", "version"},
    {"chebyshev"},
    {"manifold"},
    {"model", "dataset", "forcing", "metrics", "uncertainty", "equation"},
    {"problems"},
    {"learners"},
    {"fitting"},
    {"interpolation"},
    {"io"},
    {"cli", "plots", "api", "public", "__init__", "__main__"},
]
LEVEL = {name: index for index, room in enumerate(ROOMS) for name in room}
LEARNERS = {"network", "spectral", "equation"}


def imports(parts):
    """The modules of the package that one of its modules imports, as tuples of names."""
    source = PACKAGE.joinpath(*parts).with_suffix(".py").read_text(encoding="utf-8")
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = (*parts[: -node.level], *(node.module.split(".") if node.module else ()))
            yield from ((*base, alias.name) for alias in node.names)


@pytest.mark.parametrize("room", sorted(LEVEL))
def test_imports_point_down(room):
    modules = [path.relative_to(PACKAGE).with_suffix("").parts for path in PACKAGE.rglob("*.py")]
    assert {parts[0] for parts in modules} <= set(LEVEL)
    for parts in (parts for parts in modules if parts[0] == room):
        for target in imports(parts):
            assert LEVEL[target[0]] <= LEVEL[room], (parts, target)
            if room == target[0] == "learners" and {parts[1], target[1]} <= LEARNERS:
                assert parts[1] == target[1], (parts, target)
