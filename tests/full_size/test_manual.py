"""The manual's examples run, and the tutorials show what they print."""

import re
import shlex
from pathlib import Path

import pytest

from experiments.manual import SHOWN, rerun

FULL_SIZE = True
ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
NUMBER = re.compile(r"(\d+\.?\d*)(?:\(\d+\))?")  # and its deviation, if it has one
EXAMPLE = re.compile(r"^```(python|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if p not in SHOWN and EXAMPLE.search(p.read_text(encoding="utf-8"))],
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


@pytest.mark.parametrize("page", SHOWN, ids=lambda p: p.stem)
def test_the_output_shown_is_what_is_printed(page, tmp_path):
    texts = page.read_text(encoding="utf-8"), rerun(page, tmp_path)
    shown, printed = (NUMBER.split(" ".join(text.split())) for text in texts)
    assert printed[::2] == shown[::2]
    # Another processor may move the last digits.
    for now, then in zip(printed[1::2], shown[1::2], strict=True):
        last_digit = 10.0 ** -len(then.partition(".")[2])
        assert float(now) == pytest.approx(float(then), rel=0.2, abs=1.5 * last_digit)
    assert {path.name for path in tmp_path.iterdir()} == set(
        re.findall(r"pictures/(\w+\.png)", texts[0])
    )
