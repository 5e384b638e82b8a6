"""The whole pipeline on the paper's Airy problem; a fit on a region; and a hammer test."""

from pathlib import Path
from typing import Any

import jax
import numpy as np

from .. import plots, problems
from ..api import fit, fit_library
from ..fitting.result import FitResult
from ..interpolation.interpolate import interpolate
from ..interpolation.stiefel import Stiefel
from ..io.channels import write_channels
from ..io.motions import read_sweep
from ..io.storage import save
from ..metrics import response_error
from ..model import GreenModel
from ..plane.regions import Polygon
from .options import check_output
from .pictures import new_figure, save_figure
from .printing import say

_THETAS, _TARGET = (1.0, 5.0, 10.0), 7.0
_LENGTH, _STIFFNESS, _MASS, _LOSS_FACTOR = 0.8, 358.0, 2.51, 0.02  # of the beam, in SI units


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

    def learned(index: int, result: FitResult) -> None:
        report("learned", _THETAS[index], result.model)
        say(f"  {result.equation}")

    library = fit_library(_THETAS, datasets, key=fit_key, on_result=learned)
    report("by the paper's scheme", _TARGET, interpolate(library, _TARGET, Stiefel()))
    between = interpolate(library, _TARGET)
    error = report(f"by default, {type(library.scheme).__name__}()", _TARGET, between)

    panels = {f"learned, θ = {t:g}": m for t, m in zip(_THETAS, library.models, strict=True)}
    panels[f"interpolated, θ = {_TARGET:g}"] = between
    points = np.linspace(library.domain[0], library.domain[1], 101)
    lowest = min(float(model(points[:, None], points).min()) for model in panels.values())
    figure = new_figure(16, 3.3)
    *axes, last = figure.subplots(1, 5)
    for ax, (title, model) in zip(axes, panels.items(), strict=True):
        plots.kernel(model, ax=ax, vmin=lowest, vmax=0, colorbar=None).set_title(title)
    figure.colorbar(axes[0].images[0], ax=axes, label="G(x, s)", pad=0.01)
    unseen = problems.sample(problems.Airy(_TARGET), key=test_key)
    plots.prediction(between, unseen, ax=last)
    last.set_title(f"θ = {_TARGET:g}, test error {error:.3%}")
    save_figure(picture, figure)
    save(stored, library)
    say(f"Wrote {picture} and {stored}")


def run_plane_demo(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    picture, stored = folder / "membrane.png", folder / "membrane.npz"
    check_output(picture)
    check_output(stored)
    angles = np.arange(5) * 2 * np.pi / 5
    membrane = problems.Membrane(
        Polygon(0.55 * np.column_stack([np.sin(angles), np.cos(angles)])), 8
    )

    say("Learning -∇²u - 64 u = f on a pentagon, from 5 pairs at 100 sensors with 10% noise")
    result = fit(problems.sample(membrane, key=jax.random.key(0), samples=5, x=100, noise=0.1))
    error = response_error(
        result.model, problems.sample(membrane, key=jax.random.key(1), samples=20)
    )
    say(f"found      {result.equation}")
    say(f"test error {error:.3%}, where it expected {result.expected_error:.3%}")

    figure = new_figure(15, 8)
    found: dict[str, Any] = {
        n: getattr(result, n) for n in ("uncertainty", "equation", "instrument")
    }
    plots.overview(result.model, figure=figure, **found)
    save_figure(picture, figure)
    save(stored, result)
    say(f"Wrote {picture} and {stored}")


def _pinned_beam(hertz: np.ndarray, x: np.ndarray, s: float) -> np.ndarray:
    """The accelerance of a steel bar, 0.8 m by 40 mm by 8 mm, from its series of sines."""
    omega, k = 2 * np.pi * hertz[:, None], np.arange(1, 200) * np.pi / _LENGTH
    modes = 1 / (_STIFFNESS * (1 + 1j * _LOSS_FACTOR) * k**4 - _MASS * omega**2)
    return -(omega**2) * (2 / _LENGTH * np.sin(k * s) * modes) @ np.sin(np.outer(k, x))


def run_sweep_demo(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    table, picture, stored = (folder / f"hammer.{suffix}" for suffix in ("csv", "png", "npz"))
    for path in (table, picture, stored):
        check_output(path)
    hertz, x, s = np.arange(10.0, 401, 2), np.array([0.1, 0.25, 0.45, 0.7]), 0.17
    clean = _pinned_beam(hertz, x, s)
    noise = np.random.default_rng(0).normal(size=(2, *clean.shape)) / 2**0.5
    readings = clean * (1 + 0.05 * (noise[0] + 1j * noise[1]))
    write_channels(table, "hz", hertz, x, np.array([s]), readings[:, None], "acceleration")

    say(f"Learning {_STIFFNESS:g} u⁗ + {_MASS:g} u_tt = f from 4 accelerometers, with 5% noise")
    result = fit(sweep := read_sweep(table, domain=(0, _LENGTH)))
    say(f"found      {result.equation}")
    true = (np.arange(1, 7) * np.pi / _LENGTH) ** 2 * (_STIFFNESS / _MASS) ** 0.5 / (2 * np.pi)
    for name, each in (("resonances", result.model.modes(6).frequencies), ("true", true)):
        say(f"{name:<10} {'  '.join(f'{f:.1f}' for f in each)} Hz")

    left, right = (figure := new_figure(15, 6)).subfigures(1, 2, squeeze=False)[0]
    plots.frequency_response(result, sweep, figure=left, sensor=3)
    plots.mode_shapes(result, figure=right)
    save_figure(picture, figure)
    save(stored, result)
    say(f"Wrote {table}, {picture} and {stored}")
