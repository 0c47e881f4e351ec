"""Every released name and argument works for good, so `surface.txt` only ever gains lines.

After adding a public name on purpose: python tests/test_surface.py > tests/surface.txt
"""

import dataclasses
import importlib
import inspect
from enum import Enum
from importlib.metadata import distribution
from pathlib import Path

from pydantic import BaseModel
from typer.main import get_command

import cooma
from cooma.cli.app import app

MODULES = ("cooma", "cooma.sql", "cooma.strategy", "cooma.testing", "cooma_solvers")


def handed_out():
    """Classes that users cannot import, but whose instances they are given."""
    seen, problem = [], cooma.box(0, 1)
    options = {"minimize": lambda p: p.x[0], "constraints": lambda _: True}
    result = cooma.solve(
        problem, strategy="cooma", max_iterations=1, callback=seen.append, **options
    )
    return {
        "<box>": problem,
        "<comparison>": cooma.at_most(0, 1),
        "<check>": cooma.check(result.best, **options),
        "<progress>": seen[0],
        "<row>": result.constraints[0],
        "<solution>": result.solutions[0],
        "<improvement>": result.history[0],
        "<stop_reason>": result.stop_reason,
    }


def arguments(name, function):
    yield name
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, one in enumerate(parameters):
        position = f" at {place}" * (one.kind <= one.POSITIONAL_OR_KEYWORD)
        required = " required" * (one.default is one.empty and one.kind != one.VAR_KEYWORD)
        yield f"{name}({'**' * (one.kind == one.VAR_KEYWORD)}{one.name}{position}{required})"


def members(name, cls):
    yield name
    own = [base for base in cls.__mro__ if base.__module__.startswith("cooma")]
    if issubclass(cls, Exception):
        yield from (f"{name} is {base.__name__}" for base in cls.__mro__[1:-2])
    names = {key for base in own for key in (*vars(base), *inspect.get_annotations(base))}
    if issubclass(cls, Enum):
        names = {member.value for member in cls}
    is_record = issubclass(cls, BaseModel | Exception) or dataclasses.is_dataclass(cls)
    if name[0] != "<" and "__init__" in names and not is_record:
        yield from arguments(name, cls.__init__)
    for key in names:
        if not key.startswith(("_", "model_", "test_")):
            member = getattr(cls, key, None)
            is_method = inspect.isfunction(member) or inspect.ismethod(member)
            yield from arguments(f"{name}.{key}", member) if is_method else [f"{name}.{key}"]


def surface():
    for module in map(importlib.import_module, MODULES):
        for key in module.__all__:
            name, value = f"{module.__name__}.{key}", getattr(module, key)
            if inspect.isfunction(value):
                yield from arguments(name, value)
            else:
                yield from members(name, value) if inspect.isclass(value) else [name]
    for name, instance in handed_out().items():
        yield from members(name, type(instance))
    for point in distribution("cooma").entry_points:
        name = f"{point.group}:{point.name}"
        yield name
        if point.group == "cooma.models":
            yield f"{name} is {point.value}"
            yield from (f"{name}.{field}" for field in getattr(point.load(), "model_fields", ()))
    for name, command in get_command(app).commands.items():
        yield f"$ cooma {name}"
        yield from (f"$ cooma {name} {flag}" for one in command.params for flag in one.opts)


def test_no_public_name_is_lost_and_none_slips_in():
    pinned = set(Path(__file__).with_name("surface.txt").read_text().splitlines())
    found = set(surface())
    assert not sorted(pinned - found), "programs that use these would break"
    assert not sorted(found - pinned), "make these private, or pin them for good"


if __name__ == "__main__":
    print("\n".join(sorted(set(surface()))))
