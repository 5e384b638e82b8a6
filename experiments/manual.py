"""Runs the manual's tutorials, and writes what they print and draw back into the pages.

An example's output is the `text` block straight after it, and its picture is the image after that.
"""

import contextlib
import io
import re
import sys
import tempfile
import textwrap
import warnings
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt

from .harness import ROOT

SHOWN = ROOT / "README.md", ROOT / "docs/other-code.md", *sorted(ROOT.glob("docs/tutorial*.md"))
_EXAMPLE = re.compile(
    r"(?P<block>^```python\n(?P<code>.*?)^```\n)"
    r"(\n```text\n.*?^```\n)?"
    r"(?P<image>\n!\[[^\n]*\]\((?P<picture>[^)\n]*pictures/[^)\n]*)\)\n)?",
    re.MULTILINE | re.DOTALL,
)


def _print_warning(message: Any, category: type, *_: Any) -> None:
    print(textwrap.fill(f"{category.__name__}: {message}", 80, subsequent_indent="    "))


def rerun(page: Path, pictures: Path) -> str:
    """The page with fresh output. Its pictures go to that folder."""
    namespace: dict[str, Any] = {}

    def run(example: re.Match[str]) -> str:
        with contextlib.redirect_stdout(io.StringIO()) as out, warnings.catch_warnings():
            warnings.showwarning = _print_warning  # type: ignore[assignment]
            exec(compile(example["code"], str(page), "exec"), namespace)
        if example["picture"]:
            plt.savefig(pictures / Path(example["picture"]).name, dpi=90)
        plt.close("all")
        printed = f"\n```text\n{out.getvalue()}```\n" if out.getvalue() else ""
        return example["block"] + printed + (example["image"] or "")

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        return _EXAMPLE.sub(run, page.read_text(encoding="utf-8"))


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]] or SHOWN:
        page.write_text(rerun(page, ROOT / "docs/pictures"), encoding="utf-8")
