"""A fitted equation in space and time, in the user's units."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..chebyshev.domain import AnyDomain, spelled
from ..equation.fitted import FittedEquation
from ..equation.text import Term, anisotropy_in_words, anisotropy_of, sum_of, term_of
from ..operators.dynamic import slots
from ..operators.dynamic.operator import DynamicOperator
from ..operators.region import USUAL_RATIO
from ..plane.shapes import shape_of
from ..spaces import space_of
from ..support.arrays import AnyArray, safe_norm
from ..support.checks import Numbers
from ..support.namespace import namespace
from .model import DynamicModel

_SIDES = "left", "right"
_STEP = 1e-3  # of a deviation, for a difference


class DynamicEquation(FittedEquation):
    """An equation of waves or of diffusion. Print it to read it.

    `values` has its constants by name, and `deviations` their standard deviations. `stiffness` and
    `inertia` give the two main coefficients along the domain. `fits` is False if it does not
    explain the data to within their noise. `constants` and `errors` hold the numbers as they are
    saved; see the manual's file formats.
    """

    constants: Float[AnyArray, " count"]
    errors: Float[AnyArray, "sources count"]
    operator: DynamicOperator = eqx.field(static=True)
    domain: Any = eqx.field(static=True)
    size: int = eqx.field(static=True)
    fits: bool = eqx.field(static=True)

    @property
    def order(self) -> int:
        """In space: 2, or 4 for a beam or a plate."""
        return self.operator.order

    @property
    def time_order(self) -> int:
        """1 for diffusion, and 2 for waves."""
        return self.operator.time_order

    @property
    def ends(self) -> tuple[str, ...]:
        """The support of each end, or of each edge."""
        return self.operator.ends

    def model(self) -> DynamicModel:
        """Its solution, differentiable in its constants."""
        return DynamicModel(self.constants, self.operator, self.domain, self.size)

    def stiffness(self, x: Numbers) -> tuple[Float[Array, "..."], Float[Array, "..."]]:
        """The coefficient of the highest derivative in space at `x`, and its deviation."""
        return self._profile(0, x)

    def inertia(self, x: Numbers) -> tuple[Float[Array, "..."], Float[Array, "..."]]:
        """That of the highest derivative in time, a mass or a capacity; and its deviation."""
        return self._profile(1, x)

    def _profile(self, kind: int, x: Numbers) -> tuple[Array, Array]:
        (t,), shape = (space := space_of(self.domain)).locate(x=x)
        shapes = self.operator.logarithms(self.constants, t)[kind]
        value = (
            jnp.exp(self.constants @ shapes)
            * space.scale ** (self.order * (1 - kind))
            / space.stretch
        )
        return value.reshape(shape), (value * safe_norm(self.errors @ shapes, 0)).reshape(shape)

    @property
    def values(self) -> dict[str, float]:
        """The constants that it has, by name. A coefficient that varies is given by its level."""
        return {name: value for name, (value, _) in self._table().items()}

    @property
    def deviations(self) -> dict[str, float]:
        """Of the `values`, given these terms."""
        return {name: deviation for name, (_, deviation) in self._table().items()}

    def _table(self) -> dict[str, tuple[float, float]]:
        constants, errors = np.asarray(self.constants), np.asarray(self.errors)
        found, *moved = (dict(_named(self, c)) for c in (constants, *constants + _STEP * errors))
        misses = {name: [(each[name] - found[name]) / _STEP for each in moved] for name in found}
        return {
            name: (float(value), float(np.hypot.reduce([0, *misses[name]])))
            for name, value in found.items()
            if value or any(misses[name])
        }

    def _clauses(self) -> list[str]:
        return list(_clauses(self, self._table()))


def in_units(
    constants: AnyArray, time_order: int, second: AnyArray, response: AnyArray, power: int
) -> AnyArray:
    """For a unit of time, and of the derivative of u that was read, so many times as large."""
    xp, each = namespace(constants, second, response), np.eye(slots.COUNT)
    level = -xp.log(response) - power * xp.log(second)
    stretched = second ** (each[slots.KELVIN] - each[slots.VISCOUS])
    return (
        constants * stretched
        + level * each[:2].sum(axis=0)
        + time_order * xp.log(second) * each[slots.INERTIA]
    )


def moved(equation: DynamicEquation, domain: AnyDomain, fits: bool, *units: Any) -> DynamicEquation:
    """One on a reference space, moved to a domain and put `in_units`."""
    constants, origin, errors = (
        in_units(each, equation.time_order, *units)
        for each in (equation.constants, 0 * equation.constants, equation.errors)
    )
    constants, errors = jax.device_put((constants, errors - origin))
    return dataclasses.replace(
        equation, constants=constants, errors=errors, domain=domain, fits=fits
    )


def _named(equation: DynamicEquation, constants: np.ndarray) -> Iterator[tuple[str, float]]:
    operator, space = equation.operator, space_of(equation.domain)
    c = np.where(
        np.isin(np.arange(slots.COUNT), list(slots.NEVER_NEGATIVE)), constants.clip(0), constants
    )
    (stiffness, inertia), length = np.exp(c[:2]) / space.stretch, space.scale
    yield "stiffness", stiffness * length**operator.order
    yield "inertia", inertia
    yield "viscous", inertia * c[slots.VISCOUS]
    yield "stiffness-proportional", c[slots.KELVIN]
    yield "hysteretic", c[slots.HYSTERETIC]
    yield "loss", stiffness * c[slots.LOSS]
    yield "rotary inertia", inertia * c[slots.ROTARY] * length**2
    yield "tension", stiffness * c[slots.TENSION] * length**2
    yield "Poisson's ratio", (USUAL_RATIO + c[slots.RATIO]) * bool(equation.constants[slots.RATIO])
    for name, slot in zip(
        ["flow"] if space.dimension == 1 else ["flow in x", "flow in y"], slots.FLOW, strict=False
    ):
        yield name, stiffness * c[slot] * length
    if space.dimension == 2:
        if np.any(np.asarray(equation.constants)[[*slots.ANISOTROPY]]):
            names = "anisotropy ratio", "anisotropy angle"
            yield from zip(names, anisotropy_of(c[[*slots.ANISOTROPY]]), strict=True)
        return
    joints = slots.JOINTS[: operator.joints]
    joints = joints[np.argsort(np.asarray(equation.constants)[joints[:, slots.PLACE]])]
    points = np.array([-1.0, 1.0, *c[joints[:, slots.PLACE]]])
    stiff, heavy = np.exp(c @ dataclasses.replace(operator, joints=0).logarithms(c, points))
    for side, name in enumerate(_SIDES):
        yield f"{name} spring", stiff[side] * c[slots.END_SPRINGS[side]]
        yield f"{name} spring against turning", stiff[side] * c[slots.END_HINGES[side]] * length**2
        yield f"{name} mass", heavy[side] * c[slots.END_MASSES[side]]
    for index, own in enumerate(c[joints], 1):
        yield f"joint {index} position", equation.domain[0] + length * (1 + own[slots.PLACE])
        yield f"joint {index} mass", heavy[index + 1] * own[slots.MASS]
        yield f"joint {index} spring", stiff[index + 1] * own[slots.SPRING]
        for name, step in zip(("stiffness", "inertia"), slots.STEPS, strict=True):
            present = bool(equation.constants[joints[index - 1, step]])
            yield f"joint {index} {name} ratio", np.exp(own[step]) * present


def _clauses(equation: DynamicEquation, table: dict[str, tuple[float, float]]) -> Iterator[str]:
    constants, space = np.asarray(equation.constants), space_of(equation.domain)
    planar, rate = space.dimension == 2, "u_" + "t" * equation.time_order

    def term(name: str, symbol: str = "", sign: int = 1) -> list[Term]:
        value, deviation = table.get(name, (0.0, 0.0))
        return term_of(sign * value, np.array([deviation]), symbol)

    varies = [
        constants[[*slots.GRADINGS[i], *slots.JOINTS[:, slots.STEPS[i]]]].any() for i in (0, 1)
    ]
    sign, pair = (-1) ** (equation.order // 2), [*slots.ANISOTROPY]
    anisotropy = anisotropy_in_words(constants[pair], np.asarray(equation.errors)[:, pair])
    plain, graded = {
        (False, 2): ("u″", "(k(x) u′)′"),
        (False, 4): ("u⁗", "(k(x) u″)″"),
        (True, 2): ("∇·(A∇u)", "∇·(k(x, y) A∇u)") if anisotropy else ("∇²u", "∇·(k(x, y)∇u)"),
        (True, 4): ("∇⁴u", ""),
    }[planar, equation.order]
    left = [("+" if sign > 0 else "−", graded)] if varies[0] else term("stiffness", plain, sign)
    left += term("tension", "u″", -1) + term("flow", "u′")
    left += term("flow in x", "∂u/∂x") + term("flow in y", "∂u/∂y") + term("loss", "u")
    if varies[1]:
        own = term_of(
            constants[slots.VISCOUS].clip(0),
            np.asarray(equation.errors)[:, slots.VISCOUS],
            "m(x) u_t",
        )
        left += [*own, ("+", f"m(x) {rate}")]
    else:
        left += term("viscous", "u_t") + term("inertia", rate)
    left += term("rotary inertia", "(k(x)/k₀ u′_tt)′" if varies[0] else "u″_tt", -1)
    yield f"{sum_of(left)} = f"
    yield from anisotropy
    for kind, (letter, name) in enumerate([("k", "stiffness"), ("m", "inertia")]):
        if varies[kind]:
            values = np.asarray(getattr(equation, name)(space.evenly(200))[0])
            first, last = (values.min(), values.max()) if planar else values[[0, -1]]
            level = f"{letter}₀ = {sum_of(term(name))}"
            yield f"{letter} goes from {first:.3g} to {last:.3g} about {level}"
    if damping := term("stiffness-proportional"):
        yield f"damping of {sum_of(damping)} times the stiffness"
    for name, words in (("hysteretic", "a loss factor of"), ("Poisson's ratio", "Poisson's ratio")):
        if found := term(name):
            yield f"{words} {sum_of(found)}"

    def attached(prefix: str) -> str:
        names = [name for name in table if name.startswith(prefix) and "position" not in name]
        parts = [
            f"{'an' if 'inertia' in n else 'a'} {n[len(prefix) :]} of {sum_of(term(n))}"
            for n in names
        ]
        return f" with {' and '.join(parts)}" * bool(parts)

    for index in range(1, equation.operator.joints + 1):
        position, deviation = table.get(f"joint {index} position", (0.0, 0.0))
        place = (
            sum_of(term(f"joint {index} position"))
            if deviation
            else spelled(position, equation.domain)
        )
        yield f"a joint at {place}" + attached(f"joint {index} ")
    if not planar:
        yield ", ".join(
            end + attached(f"{side} ") for side, end in zip(_SIDES, equation.ends, strict=True)
        )
    elif len(set(equation.ends)) == 1:
        yield f"{equation.ends[0]} all round"
    else:
        yield from map(" ".join, zip(shape_of(equation.domain).edges, equation.ends, strict=True))
