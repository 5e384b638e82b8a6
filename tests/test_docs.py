"""The manual's examples run, and its account of the package is true."""

import ast
import re
import shlex
from pathlib import Path

import pytest

import chebgreen_jax as cg

FULL_SIZE = True
ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLE = re.compile(r"^```(python|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)
ROOMS = [
    {"arrays", "lapack", "looping", "checks", "limits"},
    {"chebyshev"},
    {"manifold"},
    {"model", "dataset", "metrics"},
    {"problems"},
    {"learning"},
    {"interpolation"},
    {"cli", "files", "plots", "storage", "readers", "__init__", "__main__"},
]


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if EXAMPLE.search(p.read_text(encoding="utf-8"))],
    ids=lambda p: p.stem,
)
def test_examples_run(page, chebgreen):
    namespace = {}
    for language, code in EXAMPLE.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            exec(compile(code, str(page), "exec"), namespace)
            continue
        for line in re.findall(r"^\$ chebgreen (.*)", code, re.MULTILINE):
            status, _, errors = chebgreen(*shlex.split(line))
            assert status == 0, f"{line}: {errors}"


@pytest.mark.parametrize("page", [*PAGES, ROOT / "paper_figures/README.md"], ids=lambda p: p.stem)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target


def test_every_public_name_is_documented():
    text = (ROOT / "docs/interface.md").read_text(encoding="utf-8")
    names = [*cg.__all__, *cg.manifold.__all__, *cg.plots.__all__, *cg.problems.__all__]
    assert [name for name in names if not re.search(rf"`(cg\.)?{name}\b", text)] == []


def test_imports_point_down():
    level = {name: index for index, room in enumerate(ROOMS) for name in room}
    package = ROOT / "chebgreen_jax"
    for path in package.rglob("*.py"):
        parts = path.relative_to(package).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                for target in [node.module] if node.module else [a.name for a in node.names]:
                    assert level[target.split(".")[0]] <= level[parts[0]], (path, target)
