"""A field as source.h's PointFunction, for C code that traces paths through it."""

import ctypes
from ctypes import c_int, c_long, c_void_p
from typing import Any

from .field import Field

_SIGNATURE = ctypes.CFUNCTYPE(c_int, c_void_p, c_void_p, c_void_p, c_long)


class PointFunction:
    """It owns what `address` and `data` point to, so it must outlive the calls."""

    def __init__(self, field: Field, along: int):
        source: Any = field.source(along)
        self.calls_python = callable(source.points)
        # What a callable has raised cannot pass through C, which just gives up.
        self.errors: list[BaseException] = []
        errors = self.errors

        def call(_: int, coordinates: int, out: int, count: int) -> int:
            try:
                source.points(coordinates, out, count)
            except BaseException as error:
                errors.append(error)
            return len(errors)

        self._kept: Any = _SIGNATURE(call) if self.calls_python else source
        self.address = ctypes.cast(self._kept if self.calls_python else source.points, c_void_p)
        self.data = None if self.calls_python else source.data


def raise_first_error(functions: list[PointFunction]) -> None:
    """Once the C code has given up."""
    raise next(function.errors.pop() for function in functions if function.errors)
