"""The waves along one axis: to characteristic variables, a sweep for each speed, and back."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...model.flow import make_flow
from ...model.problem import Problem
from ...model.scheme import Scheme
from ...operators.pointwise import Pointwise
from ...operators.step import Operator
from ...space.mesh import Patch
from ...support.errors import InputError
from ...sweeps.state import State
from ...sweeps.sweeper import Sweeper
from ...sweeps.thread_pool import ThreadPool
from .derivation import Families, Term, Values
from .energy import EnergyCap
from .medium import Medium
from .speeds import speed_field
from .tracks import Loop, Margins, Track

_LEAST_MARGIN = 2  # Cells.


@dataclass(frozen=True)
class _Family:
    """The characteristic variables of one speed, which are swept together."""

    rows: slice
    sweeper: Sweeper
    has_one_sign: bool


class Propagation(Operator):
    """`speeds` has each variable's least and greatest. `image` is a wall's: see walls.py."""

    def __init__(
        self,
        medium: Medium,
        families: Families,
        along: int,
        speeds: np.ndarray,
        image: np.ndarray | None,
        scheme: Scheme,
        pool: ThreadPool,
    ):
        self._medium, self._derived, self._along, self._image = medium, families, along, image
        self._mesh, self._scheme, self._pool, self._speeds = medium.mesh, scheme, pool, speeds
        self.axis, self.fastest = medium.mesh.axes[along], float(np.abs(speeds).max())
        self._by_speed: dict[Term, list[int]] = {}
        for i, (speed, (least, most)) in enumerate(zip(families.speeds, speeds, strict=True)):
            if image is not None and least < 0 < most:
                raise InputError(
                    f"A speed along {medium.mesh.names[along]} changes its sign, so its waves "
                    "cannot reflect from a wall. Make that axis periodic or open."
                )
            if image is None or most > 0:  # Between walls, the others are their images.
                self._by_speed.setdefault(speed, []).append(i)
        self._margin = 0
        # Caches: by the margin's width, and by the lines that this process is handed.
        self._tracks: dict[int, tuple[Track, list[_Family]]] = {}
        self._changes: dict[tuple, tuple[Pointwise, Pointwise]] = {}
        self._lines: dict[tuple, _Lines] = {}

    def is_exact(self) -> bool:
        return all(family.sweeper.shifts for family in self._track()[1])

    def begin_step(self, back: float) -> None:
        """Makes an open axis ready for sweeps that go so far back in time."""
        if self.axis.boundary != "open" or not back:
            return
        crossed = back * self.fastest / min(self.axis.widths[0], self.axis.widths[-1])
        # Few widths, since each has sweepers of its own.
        margin = min(2 ** math.ceil(math.log2(crossed + _LEAST_MARGIN)), self.axis.cells)
        if margin != self._margin:
            self._margin, self._lines = margin, {}
        for lines in self._lines.values():
            lines.is_new_step = True

    def apply(self, state: State, start: float, end: float) -> None:
        work = partial(self._sweep, state=state, start=start, end=end)
        self._mesh.partition.on_whole_lines(self._mesh, state.values, self._along, work)
        state.counters.sweeps += len(self._by_speed)

    def _sweep(self, u: np.ndarray, patch: Patch, state: State, start: float, end: float) -> None:
        key = tuple((x[0], len(x)) for x in patch.nodes)
        if key not in self._changes:
            self._changes[key] = self._changes_of_variables(patch, len(u))
        if key not in self._lines:
            self._lines[key] = _Lines(*self._track(), patch, self._along, self._pool)
        (there, back), lines = self._changes[key], self._lines[key]
        there.multiply(u, lines.variables)
        lines.sweep(state, start, end)
        back.multiply(u, lines.variables)

    def _changes_of_variables(self, patch: Patch, unknowns: int) -> tuple[Pointwise, Pointwise]:
        """As matrices on the unknowns, followed by the variables, followed by their images."""
        derived, waves = self._derived, [i for group in self._by_speed.values() for i in group]
        values = Values(derived, self._medium.at(np.ix_(*patch.nodes), self._along))
        images = [np.ones(unknowns)] + ([] if self._image is None else [self._image])
        moved = {i for i, _ in derived.right}
        there, back = (
            {},
            {at: x for at, x in values.matrix(derived.still).items() if at[0] in moved},
        )
        for copy, signs in enumerate(images):
            rows = {wave: unknowns + copy * len(waves) + n for n, wave in enumerate(waves)}
            for (wave, i), (factor, table) in values.matrix(derived.left).items():
                if wave in rows:
                    there[rows[wave], i] = factor * signs[i], table
            for (i, wave), (factor, table) in values.matrix(derived.right).items():
                if wave in rows:
                    back[i, rows[wave]] = factor * signs[i], table
        shape, pool = [*map(len, patch.nodes)], self._pool
        return Pointwise(there, shape, pool), Pointwise(back, shape, pool)

    def _track(self) -> tuple[Track, list[_Family]]:
        if self._margin not in self._tracks:
            plain = Track(self.axis) if self._image is None else Loop(self.axis)
            track = Margins(self.axis, self._margin) if self._margin else plain
            families, first = [], 0
            for speed, waves in self._by_speed.items():
                (least, most), rows = self._speeds[waves[0]], slice(first, first + len(waves))
                sweeper = self._sweeper(track, speed, len(waves))
                families.append(_Family(rows, sweeper, least > 0 or most < 0))
                first = rows.stop
            self._tracks[self._margin] = track, families
        return self._tracks[self._margin]

    def _sweeper(self, track: Track, speed: Term, count: int) -> Sweeper:
        mesh, along = self._mesh, self._along
        axes = dict(zip(mesh.names, mesh.axes, strict=True)) | {mesh.names[along]: track.axis}
        empty: Mapping[str, float] = {f"wave {i}": 0 for i in range(count)}
        flow = make_flow(Problem(axes, dict.fromkeys(axes, 0), empty), 0)
        velocity = list(flow.velocity)
        velocity[along] = speed_field(self._medium, self._derived, speed, along, track)
        unbounded = np.full(count, -np.inf), np.full(count, np.inf)
        return Sweeper(replace(flow, velocity=velocity), self._scheme, along, unbounded, self._pool)


class _Lines:
    """The characteristic `variables` on some lines, and their copy on a track that is longer."""

    def __init__(
        self, track: Track, families: Sequence[_Family], patch: Patch, along: int, pool: ThreadPool
    ):
        count, shape = families[-1].rows.stop, [*map(len, patch.nodes)]
        nodes = shape[along] // track.own.cells
        self._track, self._families, self.is_new_step = track, families, True
        self._patch = longer = track.patch(patch, along, nodes - 1)
        self.variables = self._swept = np.empty((track.copies * count, *shape))
        self._copies: list[tuple[np.ndarray, np.ndarray]] = []
        by_cell = (count, math.prod(shape[:along]), nodes, -1, math.prod(shape[along + 1 :]))
        if longer is not patch:
            self._swept = np.empty((count, *map(len, longer.nodes)))
            own = self.variables.reshape(track.copies, *by_cell)
            self._copies = [*zip(own, track.pieces(self._swept.reshape(by_cell)), strict=True)]
        self._cells = self._swept.reshape(by_cell)
        # What a sweep counts as crossing is of these variables, and of no use to the run's state.
        self._states = [State(np.empty((count, *[0, 0] * len(shape)))[f.rows]) for f in families]
        self._caps = [
            EnergyCap(self._swept[f.rows], f.sweeper.velocity, longer, along, pool)
            if f.has_one_sign and not f.sweeper.shifts and track.axis.boundary == "periodic"
            else None
            for f in families
        ]
        if isinstance(track, Margins):
            sides = [*patch.nodes[:along], [track.own.lo, track.own.hi], *patch.nodes[along + 1 :]]
            speeds = np.empty((count, *map(len, sides)))
            for family in families:
                speeds[family.rows] = family.sweeper.velocity.values(np.ix_(*sides), 0.0)
            self._leaves = speeds.reshape(*by_cell[:2], 2, 1, -1) * [[[-1]], [[1]]] > 0

    def sweep(self, state: State, start: float, end: float) -> None:
        for own, piece in self._copies:
            piece[...] = own
        if self.is_new_step and isinstance(self._track, Margins):
            self._track.fill(self._cells, self._leaves)
        self.is_new_step = False
        for family, cap, own_state in zip(self._families, self._caps, self._states, strict=True):
            own_state.counters, own_state.refinement = state.counters, state.refinement
            if cap:
                cap.record()
            family.sweeper.sweep(self._swept[family.rows], self._patch, own_state, start, end)
            if cap:
                cap.enforce()
        for own, piece in self._copies:
            own[...] = piece
