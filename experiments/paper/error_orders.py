"""The paper's error analysis, measured: the projection, the retractions and the whole scheme."""

import jax
import matplotlib.pyplot as plt
import numpy as np

import chebgreen_jax as cg
from chebgreen_jax import manifold

from ..harness import Run


def geometry_errors(steps: np.ndarray) -> dict[str, list]:
    first, second = (cg.Quasimatrix(c) for c in jax.random.normal(jax.random.key(0), (2, 24, 5)))
    base = first.qr()[0]
    direction = manifold.project(base, second)
    errors: dict[str, list] = {"projection": [], "QR retraction": [], "polar retraction": []}
    for step in steps:
        tangent = direction * (step / direction.norm())
        point = manifold.exp(base, tangent)
        errors["projection"].append((manifold.project(base, point - base) - tangent).norm())
        errors["QR retraction"].append((manifold.retract_qr(base, tangent) - point).norm())
        errors["polar retraction"].append((manifold.retract_polar(base, tangent) - point).norm())
    return errors


def scheme_errors(spacings: np.ndarray, size: int) -> dict[str, list]:
    """Exact Airy models at 5 − h, 5 and 5 + h, interpolated to 5 + 0.4h."""

    def exact(theta: float) -> cg.GreenModel:
        return cg.problems.Airy(theta).model(size=size, rank=size // 4)

    errors = []
    for h in spacings:
        thetas, target = 5 + h * np.array([-1, 0, 1]), 5 + 0.4 * h
        library = cg.Library(thetas, [exact(theta) for theta in thetas])
        errors.append(cg.kernel_error(cg.interpolate(library, target, cg.Stiefel()), exact(target)))
    return {"Stiefel scheme": errors}


def main(run: Run) -> None:
    steps = np.geomspace(0.5, 0.002, 3 if run.quick else 9)
    figure, axes = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
    orders = {}
    for ax, errors in zip(
        axes, (geometry_errors(steps), scheme_errors(steps, run.size)), strict=True
    ):
        for name, values in errors.items():
            orders[name] = np.polyfit(np.log(steps[-3:]), np.log(values[-3:]), 1)[0]
            ax.loglog(steps, values, "o-", label=f"{name}: order {orders[name]:.2f}")
        ax.legend()
    axes[0].set(xlabel="length of the tangent vector", ylabel="distance from the exact map")
    axes[1].set(xlabel="node spacing h", ylabel="relative kernel error")
    run.save_figure("error_orders", figure)
    run.save_numbers("error_orders", {"order_at_the_three_smallest_steps": orders})
