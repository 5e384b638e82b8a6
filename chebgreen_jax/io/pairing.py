"""Which column of one table is the same experiment as which of another, by their names."""

import itertools
import re
from collections.abc import Sequence

from .columns import Table
from .files import FileFormatError
from .header import spelled

_NUMBER = re.compile(r"(?:(?<![^\s=(_])-)?\d+(?:\.\d+)?")


def _labellings(table: Table) -> list[Sequence]:
    """Each way in which the header tells the columns apart: all its numbers, each, or its words."""
    names, found = table.names[1:], list[Sequence]()
    for texts in (list(map(spelled, names)), *zip(*names, strict=True)):
        numbers = zip(*(map(float, _NUMBER.findall(text)) for text in texts), strict=False)
        varied = [each for each in numbers if len(set(each)) > 1]
        words = ["".join(re.findall(r"[^\W_]+", text.lower())) for text in texts]
        for _ in range(2):  # less what all share at the start, and then at the end
            alike = [len(set(letters)) == 1 for letters in zip(*words, strict=False)]
            words = [word[[*alike, False].index(False) :][::-1] for word in words]
        found += [list(zip(*varied, strict=True)), *varied, words * (not "".join(words).isdigit())]
    return [labels for labels in found if len(set(labels)) == len(names) > 1]


def in_order_of(first: Table, second: Table) -> Table:
    """`second`, with its samples in the order of `first`'s. Unrelated names leave them be."""
    pairs = list(itertools.product(_labellings(first), _labellings(second)))
    for wanted, given in pairs:
        if (columns := dict(zip(given, itertools.count(1)))).keys() == set(wanted):
            return second.only([0, *(columns[label] for label in wanted)])
    own, other = first.names[1:], second.names[1:]
    if any(set(a) & set(b) for a, b in pairs) or (own != other and sorted(own) == sorted(other)):
        cause = "name different experiments, or repeat a name and come in different orders"
        raise FileFormatError(f"{first.path} and {second.path} {cause}; name each alike in both")
    return second
