"""Every figure and table that needs no outside data, sharing one process's compilations."""

import importlib
import time

from .harness import Run

SCRIPTS = (
    "construction",
    "mode_swap",
    "error_orders",
    "exact_interpolation",
    "poisson",
    "poisson_studies",
    "few_pairs",
    "airy_modes",
    "interpolation",
    "interpolation_noise",
    "gradient_in_theta",
    "recover_theta",
    "sensitivity",
    "damper_placement",
    "tables",
    "complex_plane",
    "laboratory",
    "next_measurements",
    "equations",
    "calibration",
    "interpolation_bars",
    "joints",
    "regions",
    "poisson_benchmark",
)


def main(run: Run) -> None:
    for name in SCRIPTS:
        start = time.perf_counter()
        importlib.import_module(f"{__package__}.{name}").main(run)
        print(f"{name}: {time.perf_counter() - start:.0f} s", flush=True)


if __name__ == "__main__":
    main(Run.from_command_line(__doc__))
