"""The manual's account of the package is true."""

import re
from pathlib import Path

import chebgreen_jax as cg

ROOT = Path(__file__).resolve().parents[2]


def test_every_public_name_is_documented():
    text = (ROOT / "docs/interface.md").read_text(encoding="utf-8")
    names = [*cg.__all__, *cg.manifold.__all__, *cg.plots.__all__, *cg.problems.__all__]
    assert [name for name in names if not re.search(rf"`(cg\.)?{name}\b", text)] == []
