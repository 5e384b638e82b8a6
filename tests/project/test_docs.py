"""The manual's account of the package is true."""

import re
from pathlib import Path

import pytest

import chebgreen_jax as cg

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("page", [*PAGES, ROOT / "paper_figures/README.md"], ids=lambda p: p.stem)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target


def test_every_public_name_is_documented():
    text = (ROOT / "docs/interface.md").read_text(encoding="utf-8")
    names = [*cg.__all__, *cg.manifold.__all__, *cg.plots.__all__, *cg.problems.__all__]
    assert [name for name in names if not re.search(rf"`(cg\.)?{name}\b", text)] == []
