"""What `fit` and `show` print about a model."""

import math
from typing import Any

from ..interpolation.kriging import Variation
from ..interpolation.library import Library
from ..io.record import Record
from ..io.storage import Saved
from ..plane.regions import Region, numbers_of
from ..uncertainty.expected import in_words


def figures(record: Record) -> list[str]:
    """The errors and the equation in a saved record, one a line."""
    errors, lines = record.get("errors") or {}, []
    moves = "time_order" in (record.get("equation") or {})
    scope = "in the band, between any two places" if moves else "on new, varied forcings"
    if record.get("learner"):
        lines.append(("learner", record["learner"]))
    if errors.get("validation_error") is not None:
        held = record["settings"]["held_out"]
        lines.append(
            ("validation error", f"{errors['validation_error']:.4%} on {held} held-out pairs")
        )
    if "training_error" in errors:
        noise = f"{errors['noise_level']:.2g}, which alone gives {errors['noise_floor']:.4%}"
        lines.append(("training error", f"{errors['training_error']:.4%}"))
        lines.append(("noise level", noise))
        lines += [("compression error", f"{errors['compression_error']:.4%}")] * (not moves)
    if errors.get("expected_error") is not None:
        lines.append(("expected error", f"{errors['expected_error']:.4%} {scope}"))
    elif not record.get("bounded", True):
        lines.append(("expected error", f"{in_words(math.inf)} {scope}"))
    if record.get("equation"):
        lines.append(("equation", record["equation"]["text"]))
    lines += [("note", text) for text in record.get("fit_notes", [])]
    return [f"{name:<18} {text}" for name, text in lines]


def outcome(record: Record) -> str:
    """A fit in a few words."""
    expected = record["errors"]["expected_error"] if record.get("bounded", True) else math.inf
    return record["learner"] + (f", expected error {in_words(expected)}" if expected else "")


def variation(found: Variation, names: tuple[str, ...]) -> list[str]:
    effects = sorted(zip(found.effects.tolist(), names, strict=True), reverse=True)
    return [
        f"Specimens scatter by {found.scatter:.1%}. Over its range, a parameter changes them by",
        *(f"  {effect:>6.1%}  {name}" for effect, name in effects),
    ]


def shape_of(item: Any) -> Record:
    names = "domain", "size", "rank", "components"
    shape = {name: getattr(item, name) for name in names if hasattr(item, name)}
    if isinstance(item.domain, Region):
        shape["domain"] = {name: each.tolist() for name, each in numbers_of(item.domain).items()}
    return shape | {"thetas": item.thetas.tolist()} if isinstance(item, Library) else shape


def description(saved: Saved) -> list[str]:
    item, record = saved.item, saved.record
    bars = item.uncertainties if isinstance(item, Library) else saved.uncertainty
    runs = record.get("runs", [])
    lines = [
        ("format", f"{record['format_version']}, from release {record.get('package_version')}"),
        ("theta", item.thetas.tolist() if isinstance(item, Library) else record.get("theta")),
        ("parameters", ", ".join(record.get("parameters", [])) or None),
        ("error bars", "yes" if bars else "none"),
        *(("run", f"{run['name']}: {outcome(run)}") for run in runs),
        *(("warning", f"run {run['name']}: {text}") for run in runs for text in run["warnings"]),
        *(record.get("notes") or {}).items(),
    ]
    return [
        str(item),
        *(f"{name:<18} {value}" for name, value in lines if value is not None),
        *figures(record),
        *(f"{'warning':<18} {text}" for text in record.get("warnings", [])),
    ]
