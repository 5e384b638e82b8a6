"""Imports point down the list of rooms and never in a circle, and no learner imports another."""

import ast
import graphlib
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parents[2] / "chebgreen_jax"
ROOMS = [
    {"support", "precision", "version"},
    {"inference"},
    {"plane"},
    {"chebyshev"},
    {"manifold", "spaces"},
    {
        "model",
        "response",
        "dataset",
        "dynamics",
        "forcing",
        "metrics",
        "uncertainty",
        "operators",
        "equation",
        "instrument",
    },
    {"problems"},
    {"learners"},
    {"noise"},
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
                assert parts[1] == target[1], parts


@pytest.mark.parametrize("depth", [1, 9])
def test_neither_folders_nor_modules_import_in_a_circle(depth):
    modules = {path.relative_to(PACKAGE).with_suffix("").parts for path in PACKAGE.rglob("*.py")}
    needs = {parts[:depth]: set() for parts in modules}
    for parts in modules:
        for target in imports(parts):
            named = (target, (*target, "__init__"), target[:-1], (*target[:-1], "__init__"))
            needs[parts[:depth]] |= {next(n for n in named if n in modules)[:depth]} - {
                parts[:depth]
            }
    assert len(list(graphlib.TopologicalSorter(needs).static_order())) == len(needs)


def test_only_learners_know_which_learner_it_is():
    for path in [*PACKAGE.glob("fitting/*.py"), *PACKAGE.glob("noise/*.py"), PACKAGE / "api.py"]:
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        named = {
            t[-1] for t in imports(parts) if t[0] == "learners" and t[1] in {*LEARNERS, "auto"}
        }
        assert named == ({"Auto", "Network"} if path.stem == "training" else set()), (
            path
        )  # defaults
