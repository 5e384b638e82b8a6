"""From the parameters that a search found to an equation in the user's units."""

from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Inexact

from ...chebyshev.chebfun import Chebfun
from ...chebyshev.domain import Domain, half_length
from ...equation.ends import Ends
from ...equation.value import DifferentialEquation
from ..task import Task
from . import parameters


class Finding(NamedTuple):
    ends: Ends
    theta: Inexact[np.ndarray, " count"]
    errors: Inexact[np.ndarray, "sources count"]
    forcing_order: int

    @property
    def degree(self) -> int:
        return int(np.flatnonzero(parameters.series(self.errors).any(axis=(0, 1))).max())

    @property
    def has_end_values(self) -> bool:
        return bool(self.errors[:, parameters.VALUES].any())

    def _in_users_units(self, theta: np.ndarray, task: Task, half: float) -> dict[str, Any]:
        order, held = self.ends.order, np.array([k for _, k in self.ends.held])
        forcing, response = float(np.asarray(task.forcing_scale)[0]), float(task.response_scale)
        lengths = half ** np.arange(order + 1.0)
        factors = theta[..., parameters.FORCING][..., : self.forcing_order]
        first = np.full((*theta.shape[:-1], 1), float(theta.ndim == 1))  # b₀ = 1, without error
        return {
            "coefficients": parameters.series(theta)[..., : order + 1, :]
            * lengths[:, None]
            * (forcing / response),
            "forcing_coefficients": np.concatenate([first, factors], -1)
            * lengths[: self.forcing_order + 1],
            "load": theta[..., parameters.LOAD] * forcing,
            "springs": theta[..., parameters.SPRINGS][..., :order]
            * half ** (order - 1.0 - 2 * held),
            "end_values": theta[..., parameters.VALUES][..., :order] * response / lengths[held],
        }

    def equation(self, task: Task, domain: Domain, fits: bool) -> DifferentialEquation:
        values, errors = (
            self._in_users_units(theta, task, half_length(domain))
            for theta in (self.theta, self.errors)
        )
        sizes = [
            np.flatnonzero(used).max(initial=0) + 1 for used in errors["coefficients"].any(axis=0)
        ]
        coefficients = (
            Chebfun(a[:n], domain) for a, n in zip(values.pop("coefficients"), sizes, strict=True)
        )
        return DifferentialEquation(
            tuple(coefficients),
            **jax.device_put(values),
            errors=jax.device_put(errors),
            ends=self.ends.name,
            fits=fits,
        )
