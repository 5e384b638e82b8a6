"""An equation as a line of text, with the deviation of each constant in its last digits."""

import math
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from ..chebyshev.chebfun import Chebfun
from ..chebyshev.domain import Domain, spelled
from ..chebyshev.piecewise import pieces_of
from ..operators.ends import Ends

_PRIMES = ("", "′", "″", "‴", "⁗")
_POWERS = ("", "x", "x²", "x³")
_MOST_DIGITS = 7
_FAR = 10  # lengths of the domain from zero, where powers of x cancel too much to be read

Term = tuple[str, str]  # a sign, and the rest


def _real_number(value: float, deviation: float, most_digits: int = _MOST_DIGITS) -> str:
    """As in 25.02(4). The value is not negative."""
    size = math.floor(math.log10(max(value, deviation)))
    place = math.floor(math.log10(deviation)) if deviation else -math.inf
    if place <= size - most_digits:
        return f"{value:.{_MOST_DIGITS}g}"
    last = int(place) - (deviation < 2 * 10**place)  # a leading 1 says too little alone
    exponent = 0 if -4 <= size < 6 and last <= 0 else size
    digits = f"{value / 10.0**exponent:.{exponent - last}f}({round(deviation / 10.0**last)})"
    return digits + f"e{exponent}" * bool(exponent)


def term_of(
    value: np.ndarray | np.number | float, errors: np.ndarray, symbol: str = ""
) -> list[Term]:
    """Nothing, if the term is absent."""
    deviation = float(
        np.abs(errors).max()
        and np.abs(errors).max() * np.linalg.norm(errors / np.abs(errors).max())
    )
    if not (value or deviation):
        return []
    if np.iscomplexobj(value):
        parts = [
            term_of(float(part), np.array([deviation / 2**0.5]))
            for part in (value.real, value.imag)
        ]
        sign, number = "+", f"({sum_of(parts[0] + [(s, n + 'i') for s, n in parts[1]])})"
    else:
        sign, number = "−" if value < 0 else "+", _real_number(abs(float(value)), deviation)
    return [(sign, symbol if number == "1" and symbol else f"{number} {symbol}".strip())]


def sum_of(terms: list[Term]) -> str:
    if not terms:
        return "0"
    first = "−" * (terms[0][0] == "−") + terms[0][1]
    return " ".join([first, *(f"{sign} {rest}" for sign, rest in terms[1:])])


def _in_powers(both: np.ndarray, span: Domain, origin: float, name: str) -> list[Term]:
    """`both` has a Chebyshev series on the span, and below it its errors."""
    size, span = both.shape[1], (span[0] - origin, span[1] - origin)
    change = np.zeros((size, size))
    for degree in range(size):
        powers = Chebyshev.basis(degree, span).convert(kind=Polynomial).coef
        change[degree, : len(powers)] = powers
    # A power that cancels to rounding is one that the fit left out.
    present = (np.abs(both @ change) > 1e-9 * np.abs(both) @ np.abs(change)).any(axis=0)
    columns, symbols = (both @ change).T, [power.replace("x", name) for power in _POWERS]
    return [
        t
        for d in np.flatnonzero(present)
        for t in term_of(columns[d, 0], columns[d, 1:], symbols[d])
    ]


def _coefficient(k: int, piece: Chebfun, errors: np.ndarray, domain: Domain) -> list[Term]:
    symbol, both = f"u{_PRIMES[k]}", np.vstack([piece.coefficients, errors[:, : piece.size]])
    if piece.size > len(_POWERS):
        return [("+", f"a{'₀₁₂₃₄'[k]}(x) {symbol}")]
    terms, start = _in_powers(both, piece.domain, 0.0, "x"), domain[0]
    if len(terms) > 1 and abs(start) > _FAR * (domain[1] - start):
        name = f"(x {'−' if start > 0 else '+'} {spelled(abs(start), domain)})"
        terms = _in_powers(both, piece.domain, start, name)
    if len(terms) > 1:
        return [("+", f"({sum_of(terms)}) {symbol}")]
    return [(sign, symbol if rest == "1" else f"{rest} {symbol}") for sign, rest in terms]


def _joint(joint: Any, spring_errors: np.ndarray, domain: Domain) -> str:
    position, deviation = float(joint.position), float(joint.deviation)
    place = _real_number(abs(position), deviation, most_digits=17) if deviation else None
    text = "a joint at " + "−" * (position < 0) + (place or spelled(abs(position), domain))
    if np.isinf(spring := np.asarray(joint.spring)):
        return f"{text} on a rigid support"
    return (
        text + f" on a spring of {sum_of(terms)}"
        if (terms := term_of(spring, spring_errors))
        else text
    )


def clauses(equation: Any) -> list[str]:
    errors = {name: np.asarray(value) for name, value in equation.errors.items()}

    def term(name: str, index: int | tuple, symbol: str = "") -> list[Term]:
        return term_of(np.asarray(getattr(equation, name))[index], errors[name].T[index], symbol)

    right = [("+", "f")]
    for j in range(1, len(equation.forcing_coefficients)):
        right += term("forcing_coefficients", j, f"f{_PRIMES[j]}")
    count, sides = len(equation.joints) + 1, []
    by_piece = errors["coefficients"].reshape(len(errors["load"]), count, equation.order + 1, -1)
    for index in range(count):
        left: list[Term] = []
        for k, a in reversed(list(enumerate(equation.coefficients))):
            left += _coefficient(k, pieces_of(a)[index], by_piece[:, index, k], a.domain)
        sides.append(f"{sum_of(left)} = {sum_of(right + term('load', ()))}")
    parts = sides[:1]
    for index, joint in enumerate(equation.joints):
        parts.append(_joint(joint, errors["joint_springs"][:, index], equation.domain))
        parts += [f"then {sides[index + 1]}"] * (sides[index + 1] != sides[index])

    ends = Ends(equation.order, equation.ends)
    places = [spelled(end, equation.domain).replace("-", "−") for end in equation.domain]
    if ends.name == "periodic":
        parts.append(f"periodic on [{places[0]}, {places[1]}]")
    elif ends.name == "rest":
        parts.append(f"at rest at {places[0]}")
    else:
        for row, (side, k) in enumerate(ends.held):
            held, other = (f"u{_PRIMES[n]}({places[side]})" for n in (k, ends.order - 1 - k))
            condition = [("+", held), *term("springs", row, other)]
            parts.append(f"{sum_of(condition)} = {sum_of(term('end_values', row))}")
    return parts


def anisotropy_of(pair: np.ndarray) -> tuple[float, float]:
    """From α and β: A's greatest value over its least, and that one's direction in degrees."""
    size, angle = abs(z := complex(*pair.real)), np.degrees(np.angle(z)) / 2
    return (1 + size) / (1 - size), float(angle + 180 * (angle < -45))


def anisotropy_in_words(pair: np.ndarray, errors: np.ndarray) -> list[str]:
    if not pair.any():
        return []
    found, step = np.array(anisotropy_of(pair)), 1e-6
    misses = np.array([anisotropy_of(pair + step * each) - found for each in errors]) / step
    ratio, angle = (sum_of(term_of(*each)) for each in zip(found, misses.T, strict=True))
    return [f"anisotropic in the ratio {ratio} : 1, greatest along {angle}°"]
