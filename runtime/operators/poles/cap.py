"""A polar cap: how large a step needs it to be, its new values, and putting them in."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from ...model.flow import Flow
from ...model.swept import CapRoom
from ...space.partition import even_slices
from ...support.memory import require_memory
from ...sweeps.state import State
from ..advection import Advection
from ..step import Operator
from .feet import Feet, PathTracer
from .mass import restore_mass
from .remap import Remap
from .rings import Rings

_MOST_TRAVEL = 60.0  # Degrees. A longer step is taken in parts.
_SUBSTEP_DEGREES, _SUBSTEP_CELLS = 12.0, 2  # The most that a path covers in one substep of RK4.
_NODES_A_PIECE = 2**12
_COPIES = 7  # Of the cap's fields and feet, at most.

Piece = tuple[int, slice]  # A level, and a few cells along lat.
Traced = list[tuple[Piece, Feet]]


class Cap(Operator):
    """Before the sweeps, it finds the new values. After them, a Refill puts them in."""

    def __init__(self, advection: Advection, flow: Flow, room: CapRoom):
        """`flow` has the true wind."""
        self.advection, self.room = advection, room
        self.rings = rings = Rings(advection.mesh, room.pole)
        self.paths, self._remap = PathTracer(rings, flow), Remap(rings)
        self.found: np.ndarray | None = None  # It is handed on within the step.
        winds = [flow.velocity[i] for i in (rings.lon, rings.lat)]
        self._knots = np.union1d(*(wind.knots() for wind in winds))
        self._is_steady = not any("t" in wind.variables for wind in winds)
        self._latest: tuple[tuple[float, float], tuple[int, Traced]] | None = None

        faces, fade = rings.faces, room.fade
        # The paths that end in a cap may begin as far beyond it as it reaches beyond the fade.
        ends = faces[fade + 1 : room.cells + 1]
        travels = np.minimum(ends - faces[fade], faces[room.readable] - ends).clip(max=_MOST_TRAVEL)
        self._distances = np.append(faces[1] / 2, faces[1 : fade + 2 + travels.argmax()])
        top_speed = flow.rates[rings.lat] * float(flow.axes[rings.lat].widths.max())
        self.longest = float(travels.max()) / top_speed if top_speed else math.inf
        self._substep = min(_SUBSTEP_DEGREES, _SUBSTEP_CELLS * faces[fade] / fade)

    def apply(self, state: State, start: float, end: float) -> None:
        if not self._is_steady:
            self.found = self._carried(state, *self._trace(start, end, state.refinement))
            return
        # Steps of one length share their feet, though their ends round differently.
        key = float(f"{end - start:.12e}"), state.refinement
        if self._latest is None or self._latest[0] != key:
            self._latest = key, self._trace(0, *key)
        self.found = self._carried(state, *self._latest[1])

    def _trace(self, start: float, end: float, refinement: float) -> tuple[int, Traced]:
        rings, (cells, times) = self.rings, self._plan(start, end, refinement)
        nodes = math.prod(rings.levels) * rings.modes**2 * cells * rings.mesh.axes[rings.lon].cells
        copies = _COPIES * (len(self.advection.flow.names) + 1)
        size = 8 * nodes * copies * rings.mesh.partition.on_this_machine
        require_memory(size, "A polar cap", "Use fewer cells, or a smaller cfl or dt.")
        pieces = list(self._pieces(cells))
        traced: dict[int, tuple[Piece, Feet]] = {}

        def trace(number: int) -> None:
            traced[number] = pieces[number], self.paths.feet(*pieces[number], times)

        self._share(trace, len(pieces))
        return cells, [*traced.values()]

    def _share(self, work: Callable[[int], None], count: int) -> None:
        def each(part: slice) -> None:
            for number in range(count)[part]:
                work(number)

        # A user's function need not be safe to call from two threads.
        parts = even_slices(count, 1 if self.paths.calls_python else count)
        self.advection.pool.share(each, parts)

    def _plan(self, start: float, end: float, refinement: float) -> tuple[int, np.ndarray]:
        """The cells from which the flow can reach the fade, and the times to trace back through."""
        fade, (early, late) = self.room.fade, sorted((start, end))
        stops = [early, *self._knots[(early < self._knots) & (self._knots < late)], late]
        sampled = early + (late - early) * np.array([1e-9, 0.5, 1 - 1e-9])
        east, north = self.paths.top_speeds(self._distances, np.append(sampled, stops[1:-1]))
        travels = (late - early) * np.maximum.accumulate(north[fade:])
        is_enough = self._distances[fade:] - self._distances[fade] > travels
        is_enough[-1] = True
        cells = fade + int(is_enough.argmax())
        rate = refinement * float(np.hypot(east, north)[: cells + 1].max()) / self._substep
        times = [early]
        for first, last in pairwise(stops):
            count = max(math.ceil((last - first) * rate), 1)
            times += [first + (last - first) * n / count for n in range(1, count + 1)]
        return cells, np.array(times[:: -1 if end > start else 1])

    def _pieces(self, cells: int) -> Iterator[Piece]:
        """This process's part of the cap."""
        rows, columns = self.rings.held(cells)
        count = max(_NODES_A_PIECE // ((columns.stop - columns.start) * self.rings.modes**2), 1)
        for level in self.rings.held_levels:
            for first in range(rows.start, rows.stop, count):
                yield level, slice(first, min(first + count, rows.stop))

    def _carried(self, state: State, cells: int, traced: Traced) -> np.ndarray:
        """The stored fields after the step. Under a limiter and a density, tracers are ratios."""
        rings, advection, partition = self.rings, self.advection, self.rings.mesh.partition
        farthest = max((feet.distances.max() for _, feet in traced), default=0.0)
        read = self._remap.cells_to_read(float(partition.max(np.array(farthest))))
        read = min(read, self.room.readable)
        old = rings.gather(state.values, read)
        weighted = 1 if advection.flow.carried and advection.scheme.limiter else len(old)
        old[weighted:] /= old[0]
        old[:weighted] /= rings.cosines[: old.shape[2]]
        old = self._remap.wrapped(old)
        new, columns = rings.blank(len(old), cells), rings.nodes_of(rings.held(cells)[1])

        def fill(number: int) -> None:
            (level, part), feet = traced[number]
            values = self._remap.at(feet, part, old[:, level])
            values[:weighted] *= feet.areas * rings.cosines[rings.nodes_of(part)]
            new[:, level, rings.nodes_of(part), columns] = values

        self._share(fill, len(traced))
        return partition.sum(new)


class Refill(Operator):
    def __init__(self, cap: Cap):
        self._cap = cap

    def apply(self, state: State, start: float, end: float) -> None:
        advection, rings, new = self._cap.advection, self._cap.rings, self._cap.found
        assert new is not None
        self._cap.found = None
        swept = rings.gather(state.values, new.shape[2] // rings.modes)
        bounds = advection.bounds if advection.scheme.limiter else None
        restore_mass(new, swept, rings.integral, bounds, advection.flow.carried)
        rings.scatter(new, state.values)
