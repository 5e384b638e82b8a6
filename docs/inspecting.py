"""Mends what inspection makes of the package's docstrings, for the reference."""

import re
from typing import Any

import griffe

_STAR_OUTSIDE_CODE = re.compile(r"\*(?=[^`]*(?:`[^`]*`[^`]*)*\Z)")


class Docstrings(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring is None:
            return
        # A field would show the docstring of its default's type, and a constructor Python's own.
        is_field = obj.is_attribute and "property" not in obj.labels
        if is_field or obj.docstring.value == object.__init__.__doc__:
            obj.docstring = None
        else:  # a star is the conjugate transpose, and not emphasis
            obj.docstring.value = _STAR_OUTSIDE_CODE.sub(r"\\*", obj.docstring.value)
