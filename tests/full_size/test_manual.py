"""The manual's examples run."""

import re
import shlex
from pathlib import Path

import pytest

FULL_SIZE = True
ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLE = re.compile(r"^```(python|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)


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
