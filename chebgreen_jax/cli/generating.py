"""The command that simulates data."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax

from .. import problems
from ..io.datasets import dataset_suffix, write_dataset
from ..support.checks import one_of
from .options import check_output
from .printing import note, say

_PROBLEMS: dict[str, Callable[..., problems.Problem]] = {
    "poisson": problems.Poisson,
    "advection-diffusion": problems.AdvectionDiffusion,
    "airy": problems.Airy,
    "helmholtz": problems.Helmholtz,
    "fractional-laplacian": problems.FractionalLaplacian,
    "coupled-strings": problems.CoupledStrings,
}


def generate(problem: str, output: Path, theta: float | None, seed: int, **options: Any) -> None:
    typed = problem.lower().replace("_", "-")
    name = next((name for name in _PROBLEMS if name.startswith(f"{typed}-")), typed)
    build = _PROBLEMS[one_of("PROBLEM", name, _PROBLEMS)]
    dataset_suffix(output)
    check_output(output)
    if name != "poisson" and theta is None:
        raise ValueError(f"{name} needs --theta")
    if name == "poisson" and theta is not None:
        note("note: poisson has no parameter, so --theta has no effect")
    system = build() if name == "poisson" else build(theta)
    data = problems.sample(system, key=jax.random.key(seed), **options)
    write_dataset(output, data)
    say(f"Wrote {output}: {data}")
