"""The standard sets of end conditions."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

MAX_ORDER = 4
LEFT, RIGHT = 0, 1

# The derivatives that a support holds, for each order that it suits.
_SUPPORTS: dict[int, dict[str, tuple[int, ...]]] = {
    2: {"fixed": (0,), "free": (1,)},
    4: {"clamped": (0, 1), "pinned": (0, 2), "free": (2, 3)},
}
_ANY_ORDER = ("initial", "rest", "periodic")
# Of an odd order: how many derivatives are held at the left and the right.
_SPLITS = {1: {"final": (0, 1)}, 3: {"two left": (2, 1), "two right": (1, 2)}}
_WHOLE = (*_ANY_ORDER, *_SPLITS[1], *_SPLITS[3])
_NAMES = (*_WHOLE, "fixed", "free", "pinned", "clamped")


class Ends(NamedTuple):
    order: int
    name: str | tuple[str, str]

    @property
    def held(self) -> list[tuple[int, int]]:
        """The (side, derivative) of each condition."""
        supports: list[Any]
        if isinstance(self.name, tuple):
            supports = [_SUPPORTS[self.order][name] for name in self.name]
        else:
            counts = _SPLITS.get(self.order, {}).get(self.name, (self.order, 0))
            supports = [range(count) for count in counts]
        return [(side, k) for side, held in enumerate(supports) for k in held]

    @property
    def takes_values(self) -> bool:
        return self.name not in ("rest", "periodic")

    @property
    def evolves(self) -> bool:
        """Whether all its conditions are at the start."""
        return self.name in ("initial", "rest")

    @property
    def takes_springs(self) -> bool:
        """Whether the condition on derivative k may have a Robin term in order − 1 − k."""
        return isinstance(self.name, tuple)

    def rows(self) -> tuple[Float[np.ndarray, "4 2 4"], Float[np.ndarray, "4 2 4"]]:
        """Each condition's weights on (side, derivative), and those of its Robin term."""
        plain, springs = np.zeros((2, MAX_ORDER, 2, MAX_ORDER))
        for row, (side, k) in enumerate(self.held):
            plain[row, side, k] = 1
            plain[row, RIGHT, k] -= self.name == "periodic"
            springs[row, side, self.order - 1 - k] = self.takes_springs
        return plain, springs

    def suits(self, boundary: str) -> bool:
        if boundary == "dirichlet":
            return {(LEFT, 0), (RIGHT, 0)} <= set(self.held)
        return boundary != "periodic" or self.name == "periodic"


def checked_name(ends: object) -> str | tuple[str, ...]:
    """A name that holds for the whole domain, or a support for each end or edge."""
    if isinstance(ends, str) and ends in _WHOLE:
        return ends
    each = tuple(ends) if isinstance(ends, tuple | list) else (ends, ends)
    if not each or any(name not in _NAMES[len(_WHOLE) :] for name in each):
        raise ValueError(
            f"ends must be one of {', '.join(map(repr, _NAMES))}, or of the last four a (left, "
            f"right) pair, or one for each edge of a region; got {ends!r}"
        )
    return each


def choices(order: int, stated: str | tuple[str, str] | None) -> list[Ends]:
    """The sets of this order that agree with what is stated."""
    supports = _SUPPORTS.get(order, {})
    pairs = [(left, right) for left in supports for right in supports]
    names: list[Any] = [*pairs, *_ANY_ORDER, *_SPLITS.get(order, {})]
    if order == 4 and isinstance(stated, tuple):
        left, right = ("clamped" if name == "fixed" else name for name in stated)
        stated = left, right
    return [Ends(order, name) for name in names if stated in (None, name)]
