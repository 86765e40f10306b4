"""The waves along one axis: to characteristic variables, a sweep for each speed, and back."""

import math
from collections.abc import Mapping
from dataclasses import replace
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
from .lines import Family, Lines
from .medium import Medium
from .speeds import speed_field
from .tracks import Loop, Margins, Track

_LEAST_MARGIN = 2  # Cells.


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
        self._medium, self._derived, self.along, self._image = medium, families, along, image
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
        self._tracks: dict[int, tuple[Track, list[Family]]] = {}
        self._changes: dict[tuple, tuple[Pointwise, Pointwise]] = {}
        self._lines: dict[tuple, Lines] = {}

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
        self._mesh.partition.on_whole_lines(self._mesh, state.values, self.along, work)
        state.counters.sweeps += len(self._by_speed)

    def _sweep(self, u: np.ndarray, patch: Patch, state: State, start: float, end: float) -> None:
        key = tuple((x[0], len(x)) for x in patch.nodes)
        if key not in self._changes:
            self._changes[key] = self._changes_of_variables(patch, len(u))
        if key not in self._lines:
            self._lines[key] = Lines(*self._track(), patch, self.along, self._pool)
        (there, back), lines = self._changes[key], self._lines[key]
        there.multiply(u, lines.variables)
        lines.sweep(state, start, end)
        back.multiply(u, lines.variables)

    def _changes_of_variables(self, patch: Patch, unknowns: int) -> tuple[Pointwise, Pointwise]:
        """As matrices on the unknowns, followed by the variables, followed by their images."""
        derived, waves = self._derived, [i for group in self._by_speed.values() for i in group]
        values = Values(derived, self._medium.at(np.ix_(*patch.nodes), self.along))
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

    def _track(self) -> tuple[Track, list[Family]]:
        if self._margin not in self._tracks:
            plain = Track(self.axis) if self._image is None else Loop(self.axis)
            track = Margins(self.axis, self._margin) if self._margin else plain
            families, first = [], 0
            for speed, waves in self._by_speed.items():
                (least, most), rows = self._speeds[waves[0]], slice(first, first + len(waves))
                sweeper = self._sweeper(track, speed, len(waves))
                families.append(Family(rows, sweeper, least > 0 or most < 0))
                first = rows.stop
            self._tracks[self._margin] = track, families
        return self._tracks[self._margin]

    def _sweeper(self, track: Track, speed: Term, count: int) -> Sweeper:
        mesh, along = self._mesh, self.along
        axes = dict(zip(mesh.names, mesh.axes, strict=True)) | {mesh.names[along]: track.axis}
        empty: Mapping[str, float] = {f"wave {i}": 0 for i in range(count)}
        flow = make_flow(Problem(axes, dict.fromkeys(axes, 0), empty), 0)
        velocity = list(flow.velocity)
        velocity[along] = speed_field(self._medium, self._derived, speed, along, track)
        unbounded = np.full(count, -np.inf), np.full(count, np.inf)
        return Sweeper(replace(flow, velocity=velocity), self._scheme, along, unbounded, self._pool)
