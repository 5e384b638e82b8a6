"""MkDocs hooks: lay the site out as the repository is, typeset formulas, check the reference."""

import html
import inspect
import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

import chebgreen_jax as cg

ROOT = Path(__file__).resolve().parent.parent
_PUBLISHED = "README.md", "docs/*.md", "docs/*.css", "docs/pictures/*", "paper_figures/**/*.*"
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)

# A warning fails the build, which is strict.
log = logging.getLogger("mkdocs.hooks")


def on_files(files: Files, config: Any) -> Files:
    """So that a relative link is the same in the repository and on the site."""
    of_theme = [file for file in files if file.src_dir != config.docs_dir]
    paths = sorted(path for pattern in _PUBLISHED for path in ROOT.glob(pattern))
    names = (path.relative_to(ROOT).as_posix() for path in paths)
    return Files([*of_theme, *(File(name, str(ROOT), config.site_dir, False) for name in names)])


def on_page_content(content: str, **_: Any) -> str:
    """Browsers draw MathML themselves, so the pages need no script from the network."""

    def typeset(formula: re.Match[str]) -> str:
        return convert(
            html.unescape(formula[2]), display="block" if formula[1] == "div" else "inline"
        )

    return _FORMULA.sub(typeset, content)


def public_names() -> Iterator[tuple[str, Any]]:
    for module in (cg, cg.manifold, cg.plots, cg.problems):
        for name in module.__all__:
            if not inspect.ismodule(item := getattr(module, name)):
                yield f"{module.__name__}.{name}", item


def undocumented(name: str, item: Any) -> Iterator[str]:
    """It, or its methods and properties, which may inherit their docstrings."""
    # A dataclass without a docstring is given its signature as one.
    if not item.__doc__ or item.__doc__.startswith(f"{item.__name__}("):
        yield name
    if inspect.isclass(item):
        for attribute, member in vars(item).items():
            is_code = callable(member) or isinstance(member, property | classmethod | staticmethod)
            if is_code and attribute[0] != "_" and not inspect.getdoc(getattr(item, attribute)):
                yield f"{name}.{attribute}"


def on_pre_build(**_: Any) -> None:
    listed = re.findall(
        r"^::: (\S+)", (ROOT / "docs/reference.md").read_text("utf-8"), re.MULTILINE
    )
    for name, item in public_names():
        if name not in listed:
            log.warning("docs/reference.md lacks %s", name)
        for bare in undocumented(name, item):
            log.warning("%s has no docstring", bare)
