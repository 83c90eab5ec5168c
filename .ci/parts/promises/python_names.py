"""Prints what a program may use of the dotd package on the path, a line each. Its argument is a result's folder."""

import inspect
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

import dotd


def of_function(name: str, function: Any) -> Iterator[str]:
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind in (parameter.POSITIONAL_ONLY, parameter.POSITIONAL_OR_KEYWORD):
            yield f"{name} takes {parameter.name} at {place}"
        if parameter.kind in (parameter.KEYWORD_ONLY, parameter.POSITIONAL_OR_KEYWORD):
            yield f"{name} takes {parameter.name} by name"
        if parameter.kind == parameter.VAR_KEYWORD:
            yield f"{name} takes any flag"
        if parameter.default is not parameter.empty:
            yield f"{name} has {parameter.name}={parameter.default!r}"


def of_members(name: str, value: Any) -> Iterator[str]:
    for member in dir(value):
        if not member.startswith("_"):
            yield f"{name}.{member}"
            if inspect.isfunction(method := inspect.getattr_static(value, member, None)):
                yield from of_function(f"{name}.{member}", method)


def names(folder: str) -> Iterator[str]:
    for name in dotd.__all__:
        value = getattr(dotd, name)
        yield name
        if inspect.isclass(value):
            yield from of_members(name, value)
            yield from (f"{name} is a {base.__name__}" for base in value.__mro__ if base.__module__ == "builtins")
            yield from (f"{name} is a {other}" for other in dotd.__all__ if getattr(dotd, other) in value.__mro__)
        else:
            yield from of_function(name, value)
    result = dotd.load(folder)
    yield from of_members("a result", result)
    yield from of_members("a prediction", result.predict(np.load("plain.npz")["states"][:20], horizon=0.1))


if __name__ == "__main__":
    print("\n".join(names(sys.argv[1])))
