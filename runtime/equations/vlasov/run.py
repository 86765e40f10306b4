"""A Vlasov-Poisson run: the sweeps of transport, with a field solve between them."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ...model.flow import Equation
from ...model.scheme import Scheme
from ...model.splitting import sweeps_of
from ...space.mesh import Mesh
from ...space.partition import Partition
from ...stepping.history import History
from ...stepping.run import Run
from ...stepping.step_size import StepSize
from ...support.errors import warn
from ...sweeps.thread_pool import ThreadPool
from .equation import space_axes, with_field
from .moments import Moments, Totals
from .poisson import Poisson

# The most that a default step may take: radians of a plasma oscillation, and the CFL number.
_DEFAULT_STEPS = {"strang": (0.1, 1.5), "yoshida": (0.125, 2.0), "blanes-moan": (0.25, 6.0)}
_MOST_AT_AN_EDGE = 5e-4  # Of the mean of f. A Maxwellian cut at 4 thermal speeds is above it.
_MOST_LOST = 1e-4  # Of the mass. A narrow beam can cross an edge between two steps.


class VlasovRun(Run):
    """Only f passes from step to step. An output needs `saves`, to lay out the history."""

    history: History
    merges_steps = False  # The history reads f between steps.

    def __init__(
        self,
        equation: Equation,
        scheme: Scheme,
        partition: Partition,
        threads: int | None = None,
        copies: int = 0,
        saves: Sequence[float] = (),
    ):
        self._space = Mesh(space_axes(equation.problem), scheme.k, Partition())
        self._poisson = Poisson(self._space.axes, scheme.k)
        equation, self._accelerations = with_field(equation, self._space)
        self._field_is_current = self._warned_of_edge = False
        super().__init__(equation, scheme, partition, threads, copies)
        np.minimum(self.bounds[0], 0, out=self.bounds[0])  # Zeros come in at the velocity edges.
        self.history = History(saves)
        self._after_step()

    def advance(self, until: float, on_step: Callable[[float], None] = lambda t: None) -> None:
        self._field_is_current = False  # The state may have been restored.
        super().advance(until, on_step)

    def _choose_splitting(self) -> str:
        return self.scheme.splitting or "blanes-moan"  # Nothing flows in, even back in time.

    def _choose_step(self) -> StepSize:
        """From the initial density and field, which also fix the CFL number."""
        self._moments = Moments(self.mesh, self._space)
        density = self._moments.density(self.state, ThreadPool(1))
        self._solve_field(density)
        count = len(self._space.axes)
        forced = zip(self._accelerations, self.mesh.axes[count:], strict=False)
        self.rate = sum(self.equation.rates[:count]) + sum(
            float(np.abs(acceleration.table).max() / axis.widths[0])
            for acceleration, axis in forced
        )
        if self.scheme.dt is not None:
            return StepSize(self.scheme.dt, "dt")
        if self.scheme.cfl is not None:
            return StepSize(self.scheme.cfl / self.rate, "cfl")
        radians, cfl = _DEFAULT_STEPS[self.splitting]
        plasma_frequency = math.sqrt(np.abs(density).max())
        return StepSize(1 / max(plasma_frequency / radians, self.rate / cfl), "accuracy")

    def _sweeps_of_a_step(self) -> Sequence[tuple[int, float]]:
        """Velocity goes first and last, so a step starts with the field that the history found."""
        count = len(self._space.axes)
        parts = range(count, 2 * count), range(count)
        return [(axis, end) for part, end in sweeps_of(self.splitting, 2) for axis in parts[part]]

    def _sweep(self, axis: int, clocks: list[float], end: float) -> None:
        if axis < len(self._space.axes):
            self._field_is_current = False
        elif not self._field_is_current:
            self._solve_field(self._moments.density(self.state, self.pool))
        super()._sweep(axis, clocks, end)

    def _solve_field(self, density: np.ndarray) -> None:
        for acceleration, e in zip(self._accelerations, self._poisson.field(density), strict=True):
            acceleration.table = -e
        self._field_is_current = True

    def _after_step(self) -> None:
        totals = self._moments.totals(self.state, self.pool)
        self._solve_field(totals.density)
        squares = (a.table.reshape(self._space.shape) ** 2 for a in self._accelerations)
        field_energy = sum(self._space.integral(e, self._space.whole) for e in squares) / 2
        self.history.append(
            time=self.t,
            field_energy=field_energy,
            kinetic_energy=totals.kinetic_energy,
            mass=totals.mass,
            l2_norm=totals.l2_norm,
        )
        if not self._warned_of_edge:
            self._watch_edges(totals)

    def _watch_edges(self, totals: Totals) -> None:
        mesh, mass, count = self.mesh, abs(self.initial_mass[0]), len(self._space.axes)
        volume = math.prod(axis.length for axis in mesh.axes)
        entered, left = mesh.partition.sum(np.array([s.crossed[0] for s in self.sweepers])).T
        lost = left - entered  # Undershoots that leave count as entering.
        for i, at_edges in enumerate(np.abs(totals.at_edges), start=count):
            if at_edges.max() * volume > _MOST_AT_AN_EDGE * mass:
                found = f"f there is {at_edges.max():.2g}, against a mean of {mass / volume:.2g}"
            elif lost[i] > _MOST_LOST * mass:
                found = f"a mass of {lost[i]:.2g} out of {mass:.2g} has left"
            else:
                continue
            self._warned_of_edge = True
            if mesh.partition.is_first:
                warn(
                    f"At t = {self.t:g} the distribution reaches the edge of the velocity range "
                    f"of {mesh.names[i]}, {mesh.axes[i].lo:g} to {mesh.axes[i].hi:g}: {found}. "
                    "What lies beyond is lost. Widen the range, or use more cells if f is not "
                    "resolved."
                )
            return
