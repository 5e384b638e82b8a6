"""What the scripts share: full or quick settings, cached fits, and where results go."""

import ast
import csv
import dataclasses
import functools
import hashlib
import json
import warnings
from pathlib import Path
from typing import Any

import jax
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

import chebgreen_jax as cg

ROOT = Path(__file__).resolve().parent.parent
_PACKAGE, _DOCUMENTED = Path(cg.__file__).parent, (ast.Module, ast.ClassDef, ast.FunctionDef)
_FITTING_CODE = sorted(
    path
    for path in _PACKAGE.rglob("*.py")
    if path.relative_to(_PACKAGE).parts[0] not in ("cli", "interpolation", "plots", "io")
)


@functools.cache
def code_digest(*paths: Path) -> str:
    """Of JAX's version and these sources, but not their comments or docstrings."""
    digest = hashlib.sha256(jax.__version__.encode())
    for path in paths:
        tree = ast.parse(path.read_bytes())
        for node in ast.walk(tree):
            if isinstance(node, _DOCUMENTED) and ast.get_docstring(node):
                del node.body[0]
        digest.update(ast.dump(tree).encode())
    return digest.hexdigest()


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    if isinstance(value, str | int | None):
        return value
    return [_rounded(item) for item in value] if np.ndim(value) else float(f"{float(value):.4g}")


@dataclasses.dataclass(frozen=True)
class Run:
    """A quick run shrinks everything, to check that a script works. Its errors are far larger."""

    quick: bool = False
    out: Path = ROOT / "paper_figures"
    cache: Path = ROOT / ".cache" / "fits"
    folder: Path | None = None  # of data from elsewhere
    against: str | None = None  # a commit to compare with

    @property
    def seeds(self) -> range:
        return range(1 if self.quick else 3)

    def fresh_seeds(self, count: int) -> range:
        """None of these was used in tuning."""
        return range(1003, 1003 + (1 if self.quick else count))

    def data_file(self, name: str) -> Path:
        if self.folder is None or not (self.folder / name).is_file():
            raise SystemExit(f"there is no {name} in {self.folder}; give its folder with --data")
        return self.folder / name

    @property
    def equation(self) -> cg.Equation:
        return cg.Equation(order=2, degree=1) if self.quick else cg.Equation()

    @property
    def samples(self) -> int:
        return 20 if self.quick else 100

    @property
    def sensors(self) -> int | None:
        return 40 if self.quick else None

    @property
    def size(self) -> int:
        return 32 if self.quick else 320

    @property
    def learners(self) -> dict[str, Any]:
        if self.quick:
            return {"network": cg.Network(width=8, steps=100), "spectral": cg.Spectral(degree=6)}
        return {"network": cg.Network(), "spectral": cg.Spectral()}

    @property
    def auto(self) -> cg.Auto:
        return cg.Auto(learners=(self.equation, *reversed(self.learners.values())))

    def data(
        self,
        problem: Any,
        seed: int,
        noise: float = 0.0,
        *,
        samples: int | None = None,
        test: bool = False,
    ) -> cg.Dataset:
        """The paper's data. Each θ has its own forcings and noise, and test pairs are fresh."""
        stream = round(1000 * float(getattr(problem, "theta", 0.0)))
        return cg.problems.sample(
            problem,
            key=jax.random.fold_in(jax.random.key(seed), 2 * stream + test),
            samples=samples or self.samples,
            sensors=self.sensors,
            noise=noise,
            length_scale=0.08 if self.quick else 0.01,
        )

    def fit(self, data: cg.Dataset, learner: Any, **options: Any) -> cg.GreenModel:
        return cg.load(self.saved(data, learner, **options))

    def saved(
        self, data: cg.Dataset, learner: Any, *, boundary: str, seed: int, **options: Any
    ) -> Path:
        """`cg.fit`, saved under a digest of the data, every setting and the package's source."""
        options = {"boundary": boundary, "size": self.size, **options}
        settings = [
            type(learner).__name__,
            dataclasses.asdict(learner),
            options,
            seed,
            repr(data.domain),
            data.quadrature,
            data.loads,
        ]
        settings.append(code_digest(*_FITTING_CODE))
        digest = hashlib.sha256(json.dumps(settings, sort_keys=True).encode())
        for array in jax.tree.leaves(data):
            digest.update(str(array.shape).encode() + np.asarray(array).tobytes())
        path = self.cache / f"{digest.hexdigest()[:32]}.npz"
        if not path.exists():
            self.cache.mkdir(parents=True, exist_ok=True)
            # The scripts measure errors themselves; the warnings are kept in the file.
            with warnings.catch_warnings(action="ignore", category=cg.AccuracyWarning):
                cg.save(path, cg.fit(data, learner, key=jax.random.key(seed), **options))
        return path

    def learn(
        self, problem: Any, seed: int = 0, noise: float = 0.0, learner: str = "network"
    ) -> cg.GreenModel:
        data = self.data(problem, seed, noise)
        chosen = self.auto if learner == "auto" else self.learners[learner]
        return self.fit(data, chosen, boundary=problem.boundary, seed=seed)

    def test_error(
        self, model: cg.GreenModel, problem: Any, seed: int = 0, noise: float = 0.0
    ) -> float:
        """In percent, on fresh pairs."""
        return 100 * float(cg.response_error(model, self.data(problem, seed, noise, test=True)))

    def _path(self, name: str) -> Path:
        self.out.mkdir(parents=True, exist_ok=True)
        print(f"writing {self.out / name}", flush=True)
        return self.out / name

    def save_figure(self, name: str, figure: Figure) -> None:
        figure.savefig(self._path(f"{name}.png"), dpi=30 if self.quick else 100)
        plt.close(figure)

    def save_numbers(self, name: str, numbers: dict[str, Any]) -> dict[str, Any]:
        numbers = _rounded(numbers)
        self._path(f"{name}.json").write_text(json.dumps(numbers, indent=1, allow_nan=False) + "\n")
        return numbers

    def save_table(self, name: str, rows: list[dict[str, Any]]) -> None:
        with self._path(f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(
                file, list({key: None for row in rows for key in row}), lineterminator="\n"
            )
            writer.writeheader()
            writer.writerows(map(_rounded, rows))
