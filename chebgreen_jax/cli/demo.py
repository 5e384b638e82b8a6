"""The whole pipeline on the paper's Airy problem."""

from pathlib import Path

import jax
import numpy as np

from .. import plots, problems
from ..api import fit_library
from ..interpolation.interpolate import interpolate
from ..io.storage import save
from ..metrics import response_error
from ..model import GreenModel
from .choice import SCHEMES
from .options import check_output
from .pictures import new_figure, save_figure
from .printing import say

_SCHEMES = {name: SCHEMES[name] for name in ("stiefel", "operator")}
_THETAS, _TARGET = (1.0, 5.0, 10.0), 7.0


def run_demo(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    picture, stored = folder / "airy.png", folder / "airy_library.npz"
    check_output(picture)
    check_output(stored)
    test_key, fit_key, *keys = jax.random.split(jax.random.key(0), 2 + len(_THETAS))

    def report(label: str, theta: float, model: GreenModel) -> float:
        error = float(response_error(model, problems.sample(problems.Airy(theta), key=test_key)))
        say(f"theta = {theta:<4g} {label:<24} test error {error:.3%}")
        return error

    say("Learning u'' - theta^2 x u = f from 100 pairs at each theta")
    datasets = [
        problems.sample(problems.Airy(t), key=k) for t, k in zip(_THETAS, keys, strict=True)
    ]
    library = fit_library(
        _THETAS,
        datasets,
        boundary="dirichlet",
        key=fit_key,
        on_result=lambda index, result: report("learned", _THETAS[index], result.model),
    )
    models = {name: interpolate(library, _TARGET, scheme) for name, scheme in _SCHEMES.items()}
    errors = {name: report(f"interpolated ({name})", _TARGET, m) for name, m in models.items()}

    panels = {f"learned, θ = {t:g}": m for t, m in zip(_THETAS, library.models, strict=True)}
    panels[f"interpolated, θ = {_TARGET:g}"] = models["operator"]
    points = np.linspace(*library.domain, 101)
    lowest = min(float(model(points[:, None], points).min()) for model in panels.values())
    figure = new_figure(16, 3.3)
    *axes, last = figure.subplots(1, 5)
    for ax, (title, model) in zip(axes, panels.items(), strict=True):
        plots.kernel(model, ax=ax, vmin=lowest, vmax=0, colorbar=None).set_title(title)
    figure.colorbar(axes[0].images[0], ax=axes, label="G(x, s)", pad=0.01)
    unseen = problems.sample(problems.Airy(_TARGET), key=test_key)
    plots.prediction(models["operator"], unseen, ax=last)
    last.set_title(f"θ = {_TARGET:g}, test error {errors['operator']:.3%}")
    save_figure(picture, figure)
    save(stored, library)
    say(f"Wrote {picture} and {stored}")
