"""Reasons to distrust a result."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple


class AccuracyWarning(UserWarning):
    """A result was returned, but there is a named reason to distrust it."""

    @property
    def code(self) -> str:
        """That reason's name, which is the same in every release."""
        return getattr(self.args[0], "code", "")


class Concern(str):
    """The text of a warning. Its `code` is the same in every release; its wording may change."""

    code: str

    def __new__(cls, text: str, code: str = "") -> "Concern":
        concern = super().__new__(cls, text)
        concern.code = code
        return concern

    def about(self, subject: str) -> "Concern":
        return Concern(f"{subject}: {self}", self.code)


def warn(concerns: Iterable[Concern], stacklevel: int) -> None:
    """`stacklevel` counts from the caller, as it does for `warnings.warn`."""
    for concern in concerns:
        warnings.warn(concern, AccuracyWarning, stacklevel=stacklevel + 1)


class Diagnosis(NamedTuple):
    """`test` gives the blanks of the `sentence` for each case of the trouble that it finds."""

    code: str
    test: Callable[..., Iterable[Mapping[str, Any]]]
    sentence: str


def diagnose(table: Iterable[Diagnosis], *evidence: object) -> tuple[Concern, ...]:
    return tuple(
        Concern(row.sentence.format(**blanks), row.code)
        for row in table
        for blanks in row.test(*evidence)
    )
