"""The learner that finds a differential equation."""

from collections.abc import Callable
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from ...chebyshev.sampled import sensor_projection
from ...dataset import Dataset
from ...equation import ends as end_conditions
from ...equation.ends import MAX_ORDER
from ...support import lapack
from ...support.arrays import resized
from ...support.checks import concrete, whole_number
from ..evidence import Posterior
from ..learner import Learned, Learner
from ..surface import Surface
from ..task import FORCING_SIZE, Task
from . import parameters, starts
from .finding import Finding
from .refine import loss_of, prepare, refine
from .search import Search
from .structure import Family, Structure
from .surface import EquationSurface

_PURE_SIZE, _PURE_STEPS = 128, 60


class Equation(Learner):
    """Fits Σ aₖ(x) u⁽ᵏ⁾ = f + g and its end conditions, by solving it and comparing the responses.

    Choose it when the system may obey such an equation: it has a handful of unknowns, so one pair
    can be enough, and noise costs several times less. It fails, and warns, where a coefficient
    jumps, a condition holds inside the domain, or the operator is not differential. It takes one
    input and one output, and uses no randomness.

    What is not stated is found. `train` finds nothing, and needs the first three.

    Args:
        order: from 1 to 4.
        degree: the highest degree of a coefficient in x, up to 8.
        ends: "initial" (every condition at the left end), "rest" (it starts in the steady state
            of zero forcing), "periodic", or one support or a (left, right) pair: "fixed" or
            "free" for order 2 or 4, and "pinned" or "clamped" for order 4. Values at the ends,
            and Robin terms, are added where the data call for them.
        forcing_order: the highest derivative of f on the right side.
    """

    name: ClassVar[str] = "equation"
    parametric: ClassVar[bool] = True
    order: int | None = eqx.field(static=True)
    degree: int | None = eqx.field(static=True)
    ends: Any = eqx.field(static=True)
    forcing_order: int = eqx.field(static=True)

    def __init__(
        self,
        *,
        order: int | None = None,
        degree: int | None = None,
        ends: Any = None,
        forcing_order: int = 0,
    ) -> None:
        top = parameters.MAX_DEGREE
        self.order = None if order is None else whole_number("order", order, 1, MAX_ORDER)
        self.degree = None if degree is None else whole_number("degree", degree, 0, top)
        self.ends = None if ends is None else end_conditions.checked_name(ends)
        most = min(self.order or MAX_ORDER, parameters.MAX_FORCING_ORDER)
        self.forcing_order = whole_number("forcing_order", forcing_order, 0, most)
        if not self._families("unknown"):
            raise ValueError(
                f"ends={ends!r} do not suit order {order}: fixed and free need order 2 or 4, and "
                "pinned and clamped need order 4"
            )

    def _families(self, boundary: str, origin: float = 0.0) -> list[Family]:
        orders = [self.order] if self.order else range(self.forcing_order + 1, MAX_ORDER + 1)
        degree = parameters.MAX_DEGREE if self.degree is None else self.degree
        return [
            Family(ends, degree, self.forcing_order, origin)
            for order in orders
            for ends in end_conditions.choices(order, self.ends)
            if ends.suits(boundary)
        ]

    def check(self, data: Dataset, boundary: str) -> None:
        if data.components:
            raise ValueError(
                f"Equation() takes one input and one output, not a system of {data.components}; "
                "use Spectral(), Network() or Auto()"
            )
        if not self._families(boundary):
            raise ValueError(
                f"order={self.order} and ends={self.ends!r} do not suit boundary={boundary!r}"
            )
        if (known := concrete(data.response)) is not None:
            self._require_readings(int((~np.isnan(known)).sum()))

    def _require_readings(self, readings: int) -> None:
        unknowns = ((self.order or MAX_ORDER) + 1) * ((self.degree or 0) + 1) + self.forcing_order
        if readings <= unknowns + 1:
            raise ValueError(
                f"too few readings: {readings} for up to {unknowns} unknowns, where "
                f"{unknowns + 2} are needed. Measure more, or state a lower order or degree"
            )

    def rehearse(self, task: Task, key: PRNGKeyArray) -> tuple[Any, Any]:
        search = Search(task, self.forcing_order, lambda _: None)
        local, conditions = search.rehearse(self._families(task.boundary)[0])
        surface = EquationSurface(
            local.theta, jax.device_put(conditions), self.forcing_order, search.size
        )
        return surface, Posterior(local.hessian, local.loss, local.loss)

    def learn(self, task: Task, key: PRNGKeyArray, report: Callable[..., None]) -> Learned:
        search = Search(task, self.forcing_order, report)
        self._require_readings(search.readings)
        best = search.best(self._families(task.boundary, float(task.origin)))
        if best is None:
            raise ValueError("no equation gives a finite response to these data; try Spectral()")
        ends, (noise, given, doubt) = best.structure.family.ends, search.errors(best)
        conditions = parameters.conditions_of(ends)
        theta, conditions = jax.device_put((best.local.theta, conditions))
        surface = EquationSurface(theta, conditions, self.forcing_order, search.size)
        whitener = resized(np.vstack([given, doubt]).conj() / noise**0.5, parameters.COUNT)
        posterior = Posterior(
            *jax.device_put((whitener, np.array(noise), np.array(1.0 * len(given))))
        )
        finding = Finding(ends, best.local.theta, given, self.forcing_order)
        return Learned(surface, posterior, jax.device_put(np.array(search.history)), finding)

    def _stated(self, task: Task) -> Structure:
        if self.order is None or self.degree is None or self.ends is None:
            raise ValueError(
                "train cannot choose an equation's terms: state order, degree and ends, or use fit"
            )
        degrees = {("a", k): self.degree for k in range(self.order + 1)}
        return Structure.of(self._families(task.boundary)[0], degrees, standing=True)

    def start(self, task: Task, key: PRNGKeyArray) -> tuple[Any, Any]:
        structure = self._stated(task)
        problem = prepare(task, self.order, _PURE_SIZE, self.forcing_order)
        task, still = jax.lax.stop_gradient((task, problem))
        projection = sensor_projection(task.x, FORCING_SIZE, task.sensors)
        free = structure.directions[parameters.LOAD : parameters.VALUES.stop].any(axis=1)
        thetas, losses = starts.scaled(
            still,
            parameters.conditions_of(structure.family.ends),
            starts.shapes(task, projection, self.order, self.degree),
            free * 1.0,
            starts.wanted(structure.family.ends, thin=False),
        )
        return problem, thetas[jnp.argmin(losses)]

    def advance(
        self, task: Task, fixed: Any, state: Any, index: Int[Array, ""]
    ) -> tuple[Any, Float[Array, " steps"]]:
        structure, still = self._stated(task), jax.lax.stop_gradient((fixed, state))
        conditions = parameters.conditions_of(structure.family.ends)
        local = refine(still[0], conditions, still[1], structure.directions, _PURE_STEPS, 1e-13)
        return local.theta, local.loss[None]

    def finish(self, task: Task, fixed: Any, state: Any) -> tuple[Surface, None]:
        """The minimum is differentiated implicitly, by a Newton step of length zero."""
        structure, theta = self._stated(task), jax.lax.stop_gradient(state)
        conditions, directions = (
            parameters.conditions_of(structure.family.ends),
            structure.directions,
        )
        if jnp.iscomplexobj(theta):
            directions = np.hstack([directions, 1j * directions])
        zero = jnp.zeros(directions.shape[1])

        @jax.grad
        def slope(step: Array, problem: Any) -> Array:
            return loss_of(problem, conditions, theta + directions @ step)

        hessian = jax.jacfwd(slope)(zero, jax.lax.stop_gradient(fixed))
        hessian += jnp.diag(1e-12 * jnp.diagonal(hessian) + 1e-100)
        pull = slope(zero, fixed)
        theta -= directions @ lapack.solve(hessian, pull - jax.lax.stop_gradient(pull))
        return EquationSurface(theta, conditions, self.forcing_order, _PURE_SIZE), None
