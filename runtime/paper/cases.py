"""The paper's problems and schemes, in the public interface: a start for your own variation."""

from dataclasses import dataclass
from math import pi
from typing import Any

import numpy as np

from .. import Axis, Problem, Scheme, Solution, solve
from . import swirl

PERTURBED = "1 + dx*sin(x)"
SCHEMES: dict[str, dict[str, Any]] = {
    "ELDG": {"method": "el"},
    "GELDG": {},
    "GELDG-PP": {"limiter": "positivity"},
}
# With a = 1 all the methods coincide, so the paper perturbs their slopes.
PERTURBED_SCHEMES: dict[str, dict[str, Any]] = {
    "ELDG": {"method": "el", "mesh_velocity": PERTURBED},
    "GELDG1": {"mesh_velocity": PERTURBED, "adjoint_velocity": 1},
    "GELDG2": {"mesh_velocity": 1, "adjoint_velocity": PERTURBED},
    "GELDG3": {"mesh_velocity": PERTURBED, "adjoint_velocity": PERTURBED},
}
MATCHING_RK = {1: "ssprk2", 2: "ssprk3"}  # By degree.


@dataclass(frozen=True)
class Case:
    problem: Problem
    until: float
    exact: Any  # The solution at that time.

    def solve(self, **settings: Any) -> Solution:
        """Runs the bare method of the paper. Any field of Scheme may be set."""
        paper: dict[str, Any] = {"trace": "tangent", "subcycle": False}
        paper |= {"splitting": "yoshida"} if self._is_split else {"flux": "lax-friedrichs"}
        return solve(self.problem, Scheme(**paper | settings), until=self.until, progress=False)

    def errors(self, k: int, **settings: Any) -> dict[str, float]:
        """In each norm, as the paper measures it: in 2D, at the scheme's own Gauss nodes."""
        solution, points = self.solve(k=k, **settings), k + 1 if self._is_split else None
        with np.errstate(over="ignore"):  # An unstable run's error may have no finite square.
            return {n: solution.error(self.exact, n, points=points) for n in ("l1", "l2", "linf")}

    @property
    def _is_split(self) -> bool:
        return len(self.problem.axes) > 1


def wave(cells: int, until: float) -> Case:
    """u_t + u_x = 0 from sin(x)."""
    return Case(_drifting(Axis(0, 2 * pi, cells), np.sin), until, lambda x: np.sin(x - until))


def uniform(cells: int) -> Case:
    """u_t + u_x = 0 from 1, which only a scheme that obeys the DGCL keeps."""
    return Case(_drifting(Axis(0, 2 * pi, cells), 1), 1, 1)


def step(cells: int) -> Case:
    """u_t + u_x = 0 from a step function."""

    def initial(x: np.ndarray) -> np.ndarray:
        return np.where((x > 2) & (x < 7), 1.0, 0.0)

    return Case(_drifting(Axis(0, 90, cells), initial), 40, lambda x: initial(x - 40))


def sine(cells: int) -> Case:
    """u_t + (sin(x) u)_x = 0 from 1, on a periodic axis."""
    problem = Problem(axes={"x": Axis(0, 2 * pi, cells)}, velocity={"x": "sin(x)"}, initial=1)
    return Case(problem, 1, lambda x: _squeezed(x, 1))


def inflow(cells: int) -> Case:
    """The same solution, entering at x = π/2."""
    problem = Problem(
        axes={"x": Axis(pi / 2, 5 * pi / 2, cells, boundary="open")},
        velocity={"x": "sin(x)"},
        initial=1,
        inflow="1/cosh(t)",
    )
    return Case(problem, 1, lambda x: _squeezed(x, 1))


def swirling(cells: int, initial: swirl.Field = swirl.bell) -> Case:
    """One period of the swirling flow, which brings every field back."""
    axes = {name: Axis(-pi, pi, cells) for name in "xy"}
    return Case(Problem(axes=axes, velocity=swirl.VELOCITY, initial=initial), swirl.PERIOD, initial)


def _drifting(axis: Axis, initial: Any) -> Problem:
    return Problem(axes={"x": axis}, velocity={"x": 1}, initial=initial)


def _squeezed(x: np.ndarray, t: float) -> np.ndarray:
    """The paper's sin(2 atan(exp(-t) tan(x/2))) / sin(x), without its 0/0."""
    return 1 / (np.cosh(t) + np.sinh(t) * np.cos(x))
