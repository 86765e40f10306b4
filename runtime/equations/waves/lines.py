"""Sweeps the characteristic variables of some lines, each at its family's speed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...space.mesh import Patch
from ...sweeps.state import State
from ...sweeps.sweeper import Sweeper
from ...sweeps.thread_pool import ThreadPool
from .energy import EnergyCap
from .tracks import Margins, Track


@dataclass(frozen=True)
class Family:
    """The characteristic variables of one speed, which are swept together."""

    rows: slice
    sweeper: Sweeper
    has_one_sign: bool


class Lines:
    """The characteristic `variables` on some lines, and their copy on a track that is longer."""

    def __init__(
        self, track: Track, families: Sequence[Family], patch: Patch, along: int, pool: ThreadPool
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
            sides = list(patch.nodes)
            sides[along] = np.array([track.own.lo, track.own.hi])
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
