"""The schemes' own errors: interpolation of reference models, with no learning."""

import chebgreen_jax as cg

from ..harness import Run
from ..panels import SCHEMES
from ..paper.interpolation import CASES as PAPER_CASES

CASES: dict[str, tuple] = PAPER_CASES | {
    "helmholtz_mode_swap": (cg.problems.Helmholtz, (4.0, 5.5, 6.0), 4.8),
    "helmholtz_resonance": (cg.problems.Helmholtz, (2.0, 4.0, 5.0), 3.5),
}


def main(run: Run) -> None:
    rows = []
    for name, (family, thetas, target) in list(CASES.items())[: 1 if run.quick else None]:
        library = cg.Library(thetas, [family(theta).model(size=run.size) for theta in thetas])
        errors = {
            label: run.test_error(cg.interpolate(library, target, scheme), family(target))
            for label, scheme in (SCHEMES | {"smooth stiefel": cg.Stiefel(smooth=True)}).items()
        }
        rows.append({"case": name, "nodes": " ".join(map(str, thetas)), "target": target, **errors})
    run.save_table("exact_interpolation", rows)
