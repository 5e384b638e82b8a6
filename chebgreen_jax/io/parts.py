"""Pairs of columns that are one complex sample: real and imaginary parts, or magnitude and phase.

Each name is cut into words. Two columns pair up if one word tells which part each is, and the
remaining words, the stem, are the same.
"""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from .columns import Table
from .header import spelled

Words = tuple[str, ...]


class Spelling(NamedTuple):
    """Patterns for the word of each part."""

    first: str
    second: str


_CARTESIAN = (
    Spelling(r"realteil|real|r\wel(le)?", r"imagin\w*|imag"),
    Spelling("real|re", "imag|im"),
    Spelling("r", "i"),
)
_POLAR = Spelling(
    r"magnitude|magn?|amplitude|ampl?|abs|modulus|mod|gain|betrag|\br\b",
    "phase|phs|phz|pha?|phi|angle|ang|arg|theta|[φϕθ∠]",
)
_RADIANS_IN = {"degrees?|degs?|°": np.pi / 180, "radians?|rads?": 1.0}
_ANGLE_UNIT, _DECIBELS = "|".join(_RADIANS_IN), "db[a-z]{0,3}|decibels?"
# Either pattern of each pair is an everyday word, but not the two together.
_TELLING = (
    (rf"imag|imagin\w*|phases?|{_DECIBELS}|real parts?", ""),
    ("re|real", "im"),
    ("magnitudes?|mag|amplitudes?|abs|modulus", "angles?|arg|phi|phs|ph|∠"),
)
_SETTLE = (
    "say what the columns are with complex_columns= (--complex-columns): this table for real and "
    "imaginary parts in turn, or none for real samples"
)


def _words(text: str) -> Words:
    text = re.sub(r"\^-?\d|(?<=/s)2", "", text.replace("dB", " db"))  # a unit's power is no number
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", text)  # as in ReU, UReal
    text = re.sub(r"\|([^|]+)\|", r"abs \1", text)
    return tuple(re.findall(r"[^\W\d_]+|\d+|[°∠]", text.lower().replace("º", "°")))


def _has(words: Words, pattern: str) -> bool:
    return bool(re.search(rf"(?<!\S)({pattern})(?!\S)", " ".join(words)))


def _part(words: Words, spelling: Spelling) -> tuple[int, Words] | None:
    """Which part, 0 or 1, and the stem. A whole word decides, or a unit, or the end of a word."""
    text, units = " ".join(words), (_DECIBELS, _ANGLE_UNIT) * (spelling is _POLAR)
    tests = [
        (form.format(patterns[part]), part)
        for form, patterns in (
            (r"(?<!\S)({})(?!\S)", spelling),
            (r"(?<!\S)({})(?!\S)", units),
            (r"(?<!\S)({0})|({0})(?!\S)", spelling),
        )
        for part in (1, 0)
        if patterns
    ]
    for pattern, part in tests:
        if re.search(pattern, text):
            stem = re.sub(pattern, " ", text, count=1).split()
            return part, tuple(w for w in stem if not re.fullmatch("|".join(units), w))
    return None


def _pairs(names: list[Words], spelling: Spelling) -> list[tuple[int, int]] | None:
    """The columns of the two parts of each sample, if every column has its partner."""
    parts = [found for words in names if (found := _part(words, spelling))]
    if not parts or len(parts) < len(names):
        return None
    seconds = {word for part, stem in parts if part for word in stem}
    groups: dict[Words, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
    for column, (part, stem) in enumerate(parts):
        if spelling is _POLAR:  # only the magnitude has the response's unit
            stem = tuple(word for word in stem if word in seconds)
        groups[stem][part].append(column)
    if any(len(first) != len(second) for first, second in groups.values()):
        return None
    return sorted(pair for group in groups.values() for pair in zip(*group, strict=True))


def _joined(table: Table, pairs: list[tuple[int, int]], values: list, kind: str) -> Table:
    if np.iscomplexobj(table.numbers):
        raise table.error(None, "it has complex cells, and columns for their parts too")
    kept = table.only([0, *(first + 1 for first, _ in pairs)])
    return kept._replace(numbers=np.column_stack([table.numbers[:, 0], *values]), kind=kind)


def _cartesian(table: Table, pairs: list[tuple[int, int]]) -> Table:
    values = [table.samples[:, a] + 1j * table.samples[:, b] for a, b in pairs]
    return _joined(table, pairs, values, "from real and imaginary parts")


def _polar(table: Table, pairs: list[tuple[int, int]], names: list[Words]) -> Table:
    above, values = _words(table.above), []
    stated = tuple(re.findall(r"\bphases? (?:is |are )?in (\w+)", " ".join(above)))
    decibels_somewhere = _has(above, _DECIBELS)
    for first, second in pairs:
        size, phase = table.samples[:, first], table.samples[:, second]
        units = [f for unit, f in _RADIANS_IN.items() if _has(names[second] + stated, unit)]
        if len(units) != 1:
            cause = "is a phase with no clear unit. Add (deg) or (rad) to its name, or"
            raise table.error(second + 1, f"{cause} {_SETTLE}")
        if _has(names[first], _DECIBELS):
            size = 10 ** (size / 20)
        elif decibels_somewhere or (size < 0).any():
            cause = "may be a magnitude in decibels. If so add (dB) to its name, or"
            raise table.error(first + 1, f"{cause} {_SETTLE}")
        values.append(size * np.exp(1j * units[0] * phase))
    return _joined(table, pairs, values, "from magnitude and phase")


def _by_names(table: Table) -> Table | None:
    """The top rows are left out in turn, since a title can line up with the columns by chance."""
    for top in range(len(table.names[0])):
        names = [_words(spelled(name[top:])) for name in table.names[1:]]
        for spelling in _CARTESIAN:
            if pairs := _pairs(names, spelling):
                return _cartesian(table, pairs)
        if pairs := _pairs(names, _POLAR):
            return _polar(table, pairs, names)
    return None


def _tells_of_parts(text: str) -> bool:
    words = _words(text)
    return any(_has(words, a) and (not b or _has(words, b)) for a, b in _TELLING)


def paired(table: Table, in_turn: bool | None) -> Table:
    """With the parts of complex samples joined. The names decide; failing that, `in_turn` says
    whether the columns are real and imaginary parts in turn, or is None if the user did not.
    """
    count = table.samples.shape[1]
    if (named := _by_names(table)) is not None:
        return named
    if in_turn and count % 2:
        raise table.error(None, f"{count} columns cannot be real and imaginary parts in turn")
    if in_turn:
        return _cartesian(table, [(column, column + 1) for column in range(0, count, 2)])
    for column, name in enumerate(table.names[1:], 1):
        words = _words(re.sub(r"Re *=", "", spelled(name)))  # which is Reynolds's number
        for pattern, what in ((r"im|imag|imagin\w*", "an imaginary"), ("re|real", "a real")):
            if _has(words, pattern) and not np.iscomplexobj(table.numbers):
                cause = f"names {what} part, but the columns do not all pair up."
                raise table.error(column, f"{cause} Name them as in 're 1', 'im 1', or {_SETTLE}")
    if in_turn is None and not np.iscomplexobj(table.numbers) and _tells_of_parts(table.above):
        cause = "the text above the numbers speaks of parts, a phase or decibels, but the columns"
        raise table.error(None, f"{cause} do not pair up by name. Rename them, or {_SETTLE}")
    return table
