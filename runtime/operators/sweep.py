"""Transport along one axis."""

import math
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from ..fields.timeline import Piece, pieces
from ..space.mesh import Mesh, Patch
from ..sweeps import stability, travel
from ..sweeps.growth import GrowthLimiter
from ..sweeps.inflow import Inflow
from ..sweeps.state import State
from ..sweeps.sweeper import Sweeper
from .step import Operator


class Sweep(Operator):
    def __init__(self, mesh: Mesh, sweeper: Sweeper, growth: GrowthLimiter | None = None):
        self.mesh, self.sweeper, self.growth = mesh, sweeper, growth
        self.merges = sweeper.scheme.subcycle and len(mesh.axes) > 1
        leaves = sweeper.shifts and sweeper.axis.boundary == "open"
        turns = travel.reversals(sweeper.flow, sweeper.along) if leaves else None
        self._turns = np.empty(0) if turns is None else turns

    def apply(self, state: State, start: float, end: float) -> None:
        sweeper, growth = self.sweeper, self.growth
        spans = self._pieces(start, end, state)
        batch: list[Piece] = []
        for span in spans:
            batch.append(span)
            cfl = abs(span[1] - batch[0][0]) * sweeper.flow.rates[sweeper.along]
            # The kernel watches a line's growth only within one piece.
            if span is spans[-1] or (growth and growth.is_due(state, cfl)):
                self._take(state, batch)
                if growth:
                    growth.after_sweep(state, cfl, span[1])
                batch = []
        if sweeper.inflow and (sweeper.scheme.dt or sweeper.scheme.cfl):
            self._warn_of_corners(state, sweeper.inflow, spans)
        state.clocks[sweeper.along] = end
        state.counters.sweeps += 1
        if not sweeper.scheme.subcycle:
            self._warn_if_unstable(state, end)

    def _take(self, state: State, spans: list[Piece]) -> None:
        """Processes exchange their lines once for all the spans."""
        mesh, sweeper = self.mesh, self.sweeper
        flattens = self.growth is not None and self.growth.flattens(state)
        sizes = sweeper.sizes(state.values, mesh.partition)

        def sweep(lines: np.ndarray, patch: Patch, **spill: Any) -> None:
            for start, end in sweeper.inflow.parts(spans) if sweeper.inflow else spans:
                sweeper.sweep(lines, patch, state, start, end, flattens, sizes=sizes, **spill)

        reach = partial(sweeper.reach, mesh.patch, spans[0][0], spans[-1][1])
        mesh.partition.sweep(mesh, state.values, sweeper.along, sweep, reach)

    def _pieces(self, start: float, end: float, state: State) -> list[Piece]:
        """The kernel samples a substep at a few times, so it must be given none that hides more."""
        sweeper, early, late = self.sweeper, min(start, end), max(start, end)
        if sweeper.shifts:  # Its distances are exact.
            first, last = self._turns.searchsorted([early, late])
            return pieces([], start, end, self._turns[first:last].tolist())
        if not sweeper.scheme.subcycle:  # The bare method only keeps to one side of a switch.
            spans = pieces([sweeper.timeline], start, end)
            return [(spans[0][0], spans[-1][1])] if spans else []
        if inflow := sweeper.inflow:
            timelines = [sweeper.timeline, *inflow.timelines]
            cuts = inflow.begin(start, end, state.clocks)
        else:
            timelines, cuts = [sweeper.timeline], []
        spans = pieces(timelines, start, end, cuts)
        if len(spans) < 2:
            return spans
        # Steps of any length are cut alike, so a check of their error needs the refinement too.
        # And through a burst or many swings, the kernel's errors in whole pieces would add up.
        parts = math.ceil(state.refinement) * (2 if sweeper.timeline.is_quick(early, late) else 1)
        ends = [np.linspace(*span, parts + 1).tolist() for span in spans]
        return [span for times in ends for span in pairwise(times)]

    def _warn_of_corners(self, state: State, inflow: Inflow, spans: list[Piece]) -> None:
        if "corner" not in state.warnings and any(inflow.doubts(*span) for span in spans):
            state.warn(
                "corner",
                "An inlet lies within half a step's travel of a corner of the domain, and the step "
                "is too long to follow the flow there. The mass that it brings may be off by more "
                "than a few percent. Use a smaller cfl or dt, or leave it out.",
            )

    def _warn_if_unstable(self, state: State, t: float) -> None:
        bound = stability.courant_bound(self.sweeper.scheme)
        reached = float(self.mesh.partition.max(np.array(state.counters.counts["courant"])))
        if reached > bound:
            state.warn(
                "accuracy",
                f"By t = {t:g} the relative Courant number has reached {reached:.3g}, above "
                f"its bound of {bound:.3g}. The bare method may be unstable, and a limiter may not "
                "keep its bounds. Use subcycle=True, or a smaller cfl or dt.",
            )
