"""Time and memory of static fits, and of interpolation.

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
import tempfile
import time
from pathlib import Path
from typing import Any

import jax

from ..harness import ROOT, Run
from . import cases
from .processes import python

ROUNDS = 3


@dataclasses.dataclass
class Bench:
    quick: bool  # in this process
    earlier: Path | None  # holds another commit's package

    def case(self, name: str, *arguments: Any, package: Path = ROOT) -> dict[str, Any]:
        if self.quick:
            return getattr(cases, name)(*arguments)
        return json.loads(python(package, cases.__file__, name, json.dumps(arguments)))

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
            results |= bench.repeated(f"{name} large", 1, *case, paths["large"], False)
    for count in (8,) if run.quick else (60, 1000):
        size = bench.case("write_specimens", library := str(folder / "nodes.npz"), count, run.size)
        results[f"kriging {count}"] = size | bench.case("kriging", library)
    bench.case("write_airy", noisy := str(folder / "noisy.npz"), samples, sensors, 0.1)
    for name in ("ridge", "Spectral") if run.quick else ("ridge", "Auto", "Spectral", "Network"):
        results[f"noisy {name.lower()}"] = bench.case("time_and_error", name, noisy)
    results["matmul"] = bench.case("matmul_rate", 64 if run.quick else 2048)
    if not run.quick:
        results |= bench.repeated("auto usual", ROUNDS, "fits", "Auto", {}, paths["usual"], True)
        results |= bench.repeated("auto large", 1, "fits", "Auto", {}, paths["ten_times"], False)
        results |= searches(bench, folder)
        for shape, table in itertools.product(("square", "L"), ((20, 400), (200, 400), (20, 4000))):
            bench.case("write_membrane", membrane := str(folder / "membrane.npz"), shape, *table)
            for name in ("Auto", "Spectral"):
                label = "{} {} {} × {}".format(shape, name.lower(), *table)
                results |= bench.repeated(label, 1, "region_fit", name, membrane)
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
    print(json.dumps(run.save_numbers("statics", results), indent=2))
