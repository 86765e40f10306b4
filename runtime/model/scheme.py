"""The numerical method and its settings."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from codegen.paths import MAX_DEGREE

from ..support.checks import finite_number, option, positive_number, whole_number
from ..support.errors import InputError
from .splitting import SPLITTINGS
from .tableaux import TABLEAUX

_CHOICES = {
    "method": ("gel", "el", "sl", "rkdg"),
    "rk": TABLEAUX,
    "trace": ("chord", "tangent"),
    "flux": ("upwind", "lax-friedrichs"),
}
_OPTIONAL_CHOICES = {"splitting": SPLITTINGS, "limiter": ("mpp", "mpp-stages", "positivity")}


@dataclass(frozen=True)
class Scheme:
    """How to solve. The defaults are safe at any step. See docs/library.md for each setting."""

    k: int = 3
    method: str = "gel"
    rk: str = "rk4"
    splitting: str | None = None
    cfl: float | None = None
    dt: float | None = None
    subcycle: bool = True
    trace: str = "chord"
    flux: str = "upwind"
    mesh_velocity: Any = None
    adjoint_velocity: Any = None
    limiter: str | None = None
    bounds: tuple[float, float] | None = None
    tvb: float | None = None

    def __post_init__(self) -> None:
        self._set("k", whole_number(self.k, "The degree k", 0, MAX_DEGREE))
        for name, choices in _CHOICES.items():
            self._set(name, option(getattr(self, name), name, choices))
        for name, choices in _OPTIONAL_CHOICES.items():
            if getattr(self, name) is not None:
                self._set(name, option(getattr(self, name), name, choices))
        for name in ("cfl", "dt"):
            if getattr(self, name) is not None:
                self._set(name, positive_number(getattr(self, name), name))
        if self.cfl is not None and self.dt is not None:
            raise InputError(f"Give cfl or dt, not both: got cfl={self.cfl:g} and dt={self.dt:g}.")
        if not isinstance(self.subcycle, bool | np.bool_):
            raise InputError(f"subcycle must be True or False, got {self.subcycle!r}.")
        if self.tvb is not None:
            self._set("tvb", finite_number(self.tvb, "tvb"))
            if self.tvb < 0:
                raise InputError(f"tvb, the constant M, cannot be negative, got {self.tvb:g}.")
        if self.bounds is not None:
            self._set("bounds", self._checked_bounds())
        for name, methods in (("mesh_velocity", ("gel", "el")), ("adjoint_velocity", ("gel",))):
            if getattr(self, name) is not None and self.method not in methods:
                raise InputError(
                    f"method={self.method!r} fixes its own {name.replace('_', ' ')}. "
                    f"Leave {name} out, or use method='gel'."
                )

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _checked_bounds(self) -> tuple[float, float]:
        if self.limiter not in ("mpp", "mpp-stages"):
            raise InputError(
                f"bounds need limiter='mpp' or 'mpp-stages', got limiter={self.limiter!r}."
            )
        pair = self.bounds.tolist() if isinstance(self.bounds, np.ndarray) else self.bounds
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise InputError(f"bounds must be a pair (lo, hi), got {self.bounds!r}.")
        lo = finite_number(pair[0], "The lower bound")
        hi = math.inf if pair[1] == math.inf else finite_number(pair[1], "The upper bound")
        if lo > hi:
            raise InputError(f"bounds need lo <= hi, got {self.bounds!r}.")
        return lo, hi
