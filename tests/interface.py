"""The public interface as plain data, to compare with that of a release."""

import dataclasses
import inspect
import typing

import typer

import chebgreen_jax as cg


def parameters(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def members(kind):
    found = (
        dict.fromkeys(f.name for f in dataclasses.fields(kind))
        if dataclasses.is_dataclass(kind)
        else {}
    )
    for name in dir(kind):
        owner = next(base for base in kind.__mro__ if name in vars(base) or base is object)
        if owner.__module__.startswith("chebgreen_jax") and (name[0] != "_" or name[-2:] == "__"):
            member = getattr(kind, name, None)
            found[name] = parameters(member) if inspect.isroutine(member) else None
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


def command_line(app):
    root = typer.main.get_command(app)
    return {
        name: [
            {
                "flags": list(p.opts) if p.param_type_name == "option" else [],
                "required": p.required,
                "count": p.nargs,
                "default": None if p.required else str(p.default),
                "choices": choices(typing.get_type_hints(command.callback).get(p.name)),
            }
            for p in command.params
        ]
        for name, command in {"": root, **root.commands}.items()
    }
