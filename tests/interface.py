"""The names and calls that the manual shows, as plain data, to compare with those of a release.

`python tests/interface.py > tests/fixtures/interface.json` records them at a release.
"""

import dataclasses
import inspect
import json
import re
import typing
from pathlib import Path

import typer

import chebgreen_jax as cg
from chebgreen_jax.cli.commands import app

PAGES = (Path(cg.__file__).parents[1] / "docs").glob("*.md")
MANUAL = "\n".join(p.read_text(encoding="utf-8") for p in PAGES if p.stem != "architecture")
SHOWN = set(re.findall(r"\w+", " ".join(re.findall(r"`+([^`]+)`+", MANUAL))))
OPERATORS = "add radd sub rsub mul rmul truediv rtruediv pow neg matmul len getitem"
# Of these kinds the manual shows only how to make one, and these members.
ONLY = dict.fromkeys(["Auto", "Equation", "Spectral", "Operator", "Stiefel"], ()) | {
    "Network": ("paper",),
    "Kriging": ("explain",),
    "Learner": ("train",),
    "Learned": ("from_matrix",),
    "Task": ("response", "weights", "basis", "coordinates"),
}


def parameters(function):
    """Each one's name, whether it can be given by position, and whether it can be left out."""
    return [
        [p.name, p.kind.name.startswith("POSITIONAL"), p.default is not p.empty]
        for p in inspect.signature(function).parameters.values()
        if not p.kind.name.startswith("VAR")
    ]


def members(kind):
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    shown = ONLY.get(kind.__name__, SHOWN)
    settings = SHOWN if kind is not cg.Task else shown
    found = dict.fromkeys(name for name in fields if name in settings and name != "name")
    for name in dir(kind):
        owner = next(base for base in kind.__mro__ if name in vars(base) or base is object)
        if not owner.__module__.startswith("chebgreen_jax"):
            continue
        made = name == "__init__" and f"`{kind.__name__}(" in MANUAL
        if name in shown or name == "__call__" or made:
            member = getattr(kind, name, None)
            found[name] = parameters(member) if inspect.isroutine(member) else None
        elif name.startswith("__") and name.strip("_") in OPERATORS.split():
            found[name] = None
    return found


def public_names():
    """Each dotted name, with its parameters if it has any."""
    found = {}
    for prefix, module in [
        ("", cg),
        *((f"{m}.", getattr(cg, m)) for m in ("manifold", "plots", "problems")),
    ]:
        for name in module.__all__:
            item = getattr(module, name)
            found[prefix + name] = parameters(item) if inspect.isfunction(item) else None
            if inspect.isclass(item):
                found |= {f"{prefix}{name}.{key}": value for key, value in members(item).items()}
    return found


def choices(annotation):
    arguments = typing.get_args(annotation)
    return [c for a in arguments for c in ([a] if isinstance(a, str) else choices(a))]


def command_line():
    root = typer.main.get_command(app)
    return {
        name: [
            {
                "flags": list(p.opts) if p.param_type_name == "option" else [],
                "required": p.required,
                "count": p.nargs,
                "choices": choices(typing.get_type_hints(command.callback).get(p.name)),
            }
            for p in command.params
        ]
        for name, command in {"": root, **root.commands}.items()
    }


if __name__ == "__main__":
    sections = {"python": public_names(), "commands": command_line()}
    lines = {
        title: ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in section.items())
        for title, section in sections.items()
    }
    print("{" + ",\n".join(f'"{title}": {{\n{text}\n}}' for title, text in lines.items()) + "}")
