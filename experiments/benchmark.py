"""Time and memory. Run it on an idle machine.

Each case gets a fresh process and no compilation cache. With --against, the package of an earlier
commit takes turns with this one, and their ratios are printed.
"""

import dataclasses
import itertools
import json
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import jax

from . import benchmark_cases
from .harness import ROOT, Run

ROUNDS = 3


def python(package: Path, *arguments: str) -> str:
    environment = os.environ | {"PYTHONPATH": str(package), "JAX_ENABLE_COMPILATION_CACHE": "false"}
    command = [sys.executable, "-P", "-W", "ignore", *arguments]
    return subprocess.run(
        command, env=environment, check=True, stdout=subprocess.PIPE, text=True
    ).stdout


@dataclasses.dataclass
class Bench:
    quick: bool  # in this process
    earlier: Path | None  # holds another commit's package

    def case(self, name: str, *arguments: Any, package: Path = ROOT) -> dict[str, Any]:
        if self.quick:
            return getattr(benchmark_cases, name)(*arguments)
        return json.loads(python(package, benchmark_cases.__file__, name, json.dumps(arguments)))

    def repeated(self, label: str, rounds: int, name: str, *arguments: Any) -> dict[str, Any]:
        """Medians over the rounds. Prints those of the ratios to an earlier commit."""
        now, ratios = [], []
        for _ in range(1 if self.quick else rounds):
            now.append(self.case(name, *arguments))
            if self.earlier is not None:
                before = self.case(name, *arguments, package=self.earlier)
                ratios.append({key: now[-1][key] / before[key] for key in before})
        if ratios:
            print(label, {key: f"{r:.2f}" for key, r in medians(ratios).items()}, flush=True)
        return {label: medians(now)}


def medians(rounds: list[dict[str, float]]) -> dict[str, float]:
    return {key: statistics.median(each[key] for each in rounds) for key in rounds[0]}


def import_seconds() -> dict[str, float]:
    lines = {
        "jax_and_equinox": "import jax, equinox",
        "package": "import chebgreen_jax",
        "package_and_all_its_names": "from chebgreen_jax import *",
    }

    def once(line: str) -> float:
        start = time.perf_counter()
        python(ROOT, "-c", line)
        return time.perf_counter() - start

    rounds = [[once(line) for line in lines.values()] for _ in range(5)]
    return dict(zip(lines, map(statistics.median, zip(*rounds, strict=True)), strict=True))


def network_gigaflops(network: Any) -> float:
    """The matrix products of the training steps: 8 rows × 80 nodes each, and the optimiser's."""
    width, depth = network.width, network.depth
    forward_and_back = 6 * 8 * 80 * (6 * width + (depth - 1) * width**2 + 4 * width)
    optimiser = (depth + 5) * 6 * 2 * (width + 1) ** 3
    return network.steps * (forward_and_back + optimiser) / 1e9


def searches(bench: Bench, folder: Path) -> dict[str, Any]:
    results: dict[str, Any] = {}
    paths = [str(folder / f"searched{index}.npz") for index in (0, 1)]
    for kind in ("smooth", "layered", "square"):
        bench.case("write_searched", kind, *paths)
        results |= bench.repeated(f"auto {kind}", ROUNDS, "cpu_seconds", "Auto", *paths)
    bench.case("write_searched", "fractional", paths[0])
    for name in ("Auto", "Equation"):
        results |= bench.repeated(f"{name.lower()} fractional", 1, "cpu_seconds", name, paths[0])
    return results


def measure(run: Run, bench: Bench, folder: Path) -> dict[str, Any]:
    samples, sensors = run.samples, run.sensors or 500
    shapes = {
        "usual": (samples, sensors),
        "ten_times": (10 * samples, sensors),
        "large": (10 * samples, 10 * sensors),
    }
    paths = {name: str(folder / f"{name}.npz") for name in list(shapes)[: 1 if run.quick else None]}
    for name, path in paths.items():
        bench.case("write_airy", path, *shapes[name])
    results: dict[str, Any] = {
        "machine": {
            "cores": os.cpu_count(),
            "python": platform.python_version(),
            "jax": jax.__version__,
        }
    }
    for name, learner in run.learners.items():
        case = "fits", name.title(), dataclasses.asdict(learner)
        results |= bench.repeated(f"{name} usual", ROUNDS, *case, paths["usual"], True)
        if not run.quick:
            results |= bench.repeated(f"{name} large", ROUNDS, *case, paths["large"], False)
    results |= bench.repeated("operator_sweep", ROUNDS, "sweep", run.size, samples, [1, 5, 10])
    for count in (8,) if run.quick else (60, 1000):
        size = bench.case("write_specimens", library := str(folder / "nodes.npz"), count, run.size)
        results[f"kriging {count}"] = size | bench.case("kriging", library)
    bench.case("write_airy", noisy := str(folder / "noisy.npz"), samples, sensors, 0.1)
    for name in ("ridge", "Spectral") if run.quick else ("ridge", "Auto", "Spectral", "Network"):
        results[f"noisy {name.lower()}"] = bench.case("time_and_error", name, noisy)
    rate = results["matmul"] = bench.case("matmul_rate", 64 if run.quick else 2048)
    achieved = network_gigaflops(run.learners["network"]) / results["network usual"]["same_shape"]
    results["network_share_of_matmul_rate"] = achieved / rate["float32_gigaflops"]
    if not run.quick:
        for name in ("Equation", "Auto"):
            for shape in ("usual", "ten_times"):
                case = "fits", name, {}
                label, later = f"{name.lower()} {shape}", shape == "usual"
                results |= bench.repeated(label, ROUNDS if later else 1, *case, paths[shape], later)
        results |= searches(bench, folder)
        for shape, table in itertools.product(("square", "L"), ((20, 400), (200, 400), (20, 4000))):
            bench.case("write_membrane", membrane := str(folder / "membrane.npz"), shape, *table)
            for name in ("Auto", "Spectral"):
                label = "{} {} {} × {}".format(shape, name.lower(), *table)
                results |= bench.repeated(label, 1, "region_fit", name, membrane)
        results["operator_sweep_ten_nodes"] = bench.case("sweep", 320, 100, list(range(1, 11)))
        results["paper_epoch"] = bench.case("paper_epochs", paths["usual"], 4)
        results["interpolation"] = bench.case("interpolation", 320, 128, 21)
        results["import_seconds"] = import_seconds()
    return results


def main(run: Run) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if run.against:
            archive = ["git", "-C", str(ROOT), "archive", run.against, "chebgreen_jax"]
            source = subprocess.run(archive, check=True, stdout=subprocess.PIPE).stdout
            subprocess.run(["tar", "-x", "-C", name], input=source, check=True)
        results = measure(run, Bench(run.quick, folder if run.against else None), folder)
    print(json.dumps(run.save_numbers("benchmark", results), indent=2))


if __name__ == "__main__":
    main(Run.from_command_line(__doc__, against=True))
