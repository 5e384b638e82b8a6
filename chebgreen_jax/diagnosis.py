"""Reasons to distrust a result."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple


class Concern(str):
    """The text of a warning. Its `code` is the same in every release; its wording may change."""

    code: str

    def __new__(cls, text: str, code: str = "") -> "Concern":
        concern = super().__new__(cls, text)
        concern.code = code
        return concern

    def about(self, subject: str) -> "Concern":
        return Concern(f"{subject}: {self}", self.code)


class Diagnosis(NamedTuple):
    """`test` gives the blanks of the `sentence` for each case of the trouble that it finds."""

    code: str
    test: Callable[..., Iterable[Mapping[str, Any]]]
    sentence: str


def diagnose(table: Iterable[Diagnosis], *evidence: Any) -> tuple[Concern, ...]:
    return tuple(
        Concern(row.sentence.format(**blanks), row.code)
        for row in table
        for blanks in row.test(*evidence)
    )
