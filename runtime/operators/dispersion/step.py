"""A step of transport, with diffusion, sources and releases around it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from ...fields import Field, make_field
from ...fields.formulas import FormulaField, is_zero
from ...model.schedule import make_schedule
from ...model.swept import SweptFlow, coast_of
from ...model.terms import make_diffusivities, make_sources
from ...space.rescaling import Bounds
from ..advection import Advection
from ..poles import over_poles
from ..step import Operator, Stage, Step
from .blur import blur
from .boxes import Boxes, suit_boxes
from .coefficients import warn_of_thin_layers
from .diffusion import Diffusion, FrozenDiffusion
from .emission import Emission
from .extents import Extents
from .forcing import Forcing
from .inflow import AgingTransport
from .limits import Limits, widen_bounds
from .linear import families
from .reaction import Reaction
from .releases import Releases
from .sampling import meets_a_wall, timelines_of
from .shore import Shore
from .timetable import Timetable

_SLIVER = 1e-13  # Of a time. Parts of a step are no shorter.
_SHORTEST_CFL = 0.5
_UNCHECKED = 7  # Given steps, where each makes its error anew at the inflow.
_FEWEST_STEPS = 16  # Automatic ones: in a run whose reactions change, or across an open domain.


def with_dispersion(step: Step, advection: Advection) -> Step:
    problem = advection.flow.problem
    if problem.source is None and problem.diffusion is None and not problem.releases:
        return step
    return _Dispersion(step, advection).step()


class _Dispersion:
    """Strang's splitting, with the sources outermost. Diffusion stays outside the sweeps' own
    splitting, which may go back in time."""

    def __init__(self, transport: Step, advection: Advection):
        self._transport, self._advection = transport, advection
        flow, mesh = advection.flow, advection.mesh
        self._coast = coast_of(flow)
        self._flow = flow = flow.given if isinstance(flow, SweptFlow) and flow.caps else flow
        shore = Shore(self._coast) if self._coast else None
        self._sources, self._diffusivities = make_sources(flow), make_diffusivities(flow)
        groups = families(
            self._sources.linear, range(flow.carried, len(flow.names)), mesh, flow.until
        )
        schedule, extents = make_schedule(flow), Extents(flow, mesh, shore)
        extents.check_afloat(schedule)
        schedule = schedule[schedule.mass > 0]
        widen_bounds(advection, self._sources, groups, set(schedule.field.tolist()))
        limits = Limits(advection)
        self._diffusions = self._diffusing(limits.bounds)
        read_at_points = [*self._diffusivities.values(), *self._sources.coefficients]
        warn_of_thin_layers(read_at_points, mesh, flow.until)

        is_box = suit_boxes(schedule, extents, mesh.k)
        self._boxes = boxes = Boxes(advection, schedule[is_box], extents, limits)
        self._releases: Releases | None = None
        if len(carried := schedule[~is_box]):
            spreading = self._diffusing(self._positive()) if limits.bounds else self._diffusions
            reacts = bool(self._sources.nonlinear)
            self._releases = Releases(flow, mesh, carried, groups, spreading, limits, shore, reacts)
            self._releases.add(advection.state, carried[carried.end == 0], 0.0)
        boxes.add(advection.state, boxes.sudden[boxes.sudden.end == 0], 0.0)

        forcing = Forcing(advection, self._sources.forcing)
        forcing.terms += [boxes.term] * bool(len(boxes.lasting))
        nonlinear = self._sources.nonlinear
        timelines = timelines_of(self._sources.coefficients, flow)
        terms = groups, forcing if forcing.terms else None, nonlinear, timelines
        self._all = Reaction(flow, mesh, advection.pool, limits, *terms)
        self._nonlinear, self._affine = self._all.only_nonlinear(), replace(self._all, nonlinear={})
        self._linear = replace(self._affine, forcing=None)
        self._aging = AgingTransport(transport, advection, groups)
        self._aged = replace(self._linear, families=self._aging.families)
        self._unaged = replace(
            self._linear, families=[g for g in groups if g not in self._aged.families]
        )
        self._emission: Emission | None = None
        if forcing.terms:
            positive = replace(self._linear, limits=Limits(advection, self._positive()))
            self._emission = Emission(
                advection, forcing, positive, limits, self._diffusions, self._without_inflow
            )

        axes, parameters = list(flow.problem.axes), flow.problem.parameters or {}
        self._fields = [*self._sources.fields, *self._diffusivities.values()]
        given = [
            *self._fields,
            *(FormulaField(f, axes, parameters, "") for f in nonlinear.values()),
        ]
        self._is_timed = any("t" in field.variables for field in given)
        times = [field.switches(flow.axes, flow.until) for field in given]
        self._switches = np.unique(np.concatenate([boxes.switches, *times]))
        is_timed = self._is_timed or schedule.start.any()
        self._fields += [Timetable(axes, self._switches, schedule)] if is_timed else []

    def step(self) -> Step:
        transport, flow = self._transport, self._flow
        if self._all.is_idle and not (
            self._diffusions or self._releases or len(self._boxes.sudden)
        ):
            return transport
        is_timed = any("t" in formula.names for formula in self._sources.nonlinear.values())
        longest = flow.until / _FEWEST_STEPS if is_timed and flow.until else math.inf
        is_exact = transport.order == math.inf or self._aging.families
        for axis, rate in zip(flow.axes, flow.rates, strict=True):
            # Even if a longer step is exact, its budget cannot tell what left from what decayed.
            if axis.boundary == "open" and rate and is_exact and not self._linear.is_idle:
                crossing = axis.length / axis.widths.max() / rate
                longest = min(longest, max(crossing, flow.until / _FEWEST_STEPS) / _FEWEST_STEPS)
        is_singular = self._diffusions and (self._releases or self._emission)
        return replace(
            transport,
            stages=self._stages,
            order=self._order(),
            fields=(*transport.fields, *self._fields),
            longest=float(min(transport.longest, longest)),
            shortest=float(min(self._shortest(), transport.longest, longest)),
            flow=None,
            unchecked=_UNCHECKED
            if self._diffusions and self._has_inflow()
            else transport.unchecked,
            blur=partial(blur, self._diffusions) if is_singular else None,
            smooths=transport.smooths or bool(self._diffusions),
        )

    def _shortest(self) -> float:
        """Where the error hardly falls with the step, it goes no lower than this.

        The splitting leaves a thin layer at a side that the flow meets, and the puffs of a lasting
        release have an error of their own.
        """
        flow, floors = self._flow, [0.0]
        moves = sum(flow.rates)
        spreads = sum(d.largest / flow.axes[d.along].widths.max() ** 2 for d in self._diffusions)
        is_split = self._diffusions or self._all.nonlinear or self._emission
        has_layer = flow.is_open and (is_split or not self._unaged.is_idle)
        if has_layer or any(meets_a_wall(flow, d.along) for d in self._diffusions):
            floors.append(_floor(moves + spreads, flow.until))
        if self._releases:
            due = self._releases.schedule
            lasts = float((due.end.clip(max=flow.until) - due.start).max())
            floors.append(_floor(moves + spreads * bool(self._all.nonlinear), lasts))
        return max(floors)

    def _order(self) -> float:
        flow, reaction, order = self._flow, self._all, self._transport.order
        moves, rates = any(flow.rates), self._sources.linear.values()
        is_aged = self._unaged.is_idle and not (reaction.forcing or reaction.nonlinear)
        if moves and self._has_inflow() and (self._diffusions or not is_aged):
            return 1  # All that flows in during a step gets half a step of these terms.
        varies = any(rate.variables - {"t"} for rate in rates) or reaction.forcing
        if self._diffusions or self._is_timed or (moves and (varies or reaction.nonlinear)):
            return min(order, 2)
        if self._releases and reaction.nonlinear:
            return min(order, 2)
        # What is left commutes with transport, and is exact. A release's path is traced by RK4.
        return min(order, 4) if self._releases and moves else order

    def _stages(self, start: float, end: float) -> list[Stage]:
        times, sliver = self._switches, _SLIVER * end
        inner = times[slice(*np.searchsorted(times, [start + sliver, end - sliver]))].tolist()
        return [stage for part in pairwise([start, *inner, end]) for stage in self._part(*part)]

    def _part(self, start: float, end: float) -> list[Stage]:
        """What comes in during a step takes its own share of the linear terms. The nonlinear ones
        then stand outside, so that they act on it for half the step, as they do on average."""
        late: list[Operator] = []
        if self._releases and len(self._releases.schedule.between(start, end)):
            late.append(self._releases)
        outer = [self._nonlinear, self._affine] if late else [self._all]
        emits = self._emission and self._emission.doublings(start, end)
        if self._emission and emits:
            outer, late = [self._nonlinear, self._linear], [*late, self._emission]
        if self._aging.families and (emits or not self._emission):
            outer = [self._nonlinear, self._unaged]
            stages = [Stage(self._aged, start, end), Stage(self._aging, start, end)]
        else:
            stages = self._transport.stages(start, end)
        inner = [FrozenDiffusion(diffusion, (start, end)) for diffusion in self._diffusions]
        halves = [*(reaction for reaction in outer if not reaction.is_idle), *inner]
        stages = _between_halves(halves, stages, start, end)
        place = len(stages) - (halves[:1] == [self._nonlinear])
        stages[place:place] = [Stage(operator, start, end) for operator in late]
        return stages + [Stage(self._boxes, start, end)] * bool(len(self._boxes.sudden))

    def _diffusing(self, bounds: Bounds | None) -> list[Diffusion]:
        mesh, pool, coast = self._advection.mesh, self._advection.pool, self._coast
        return [
            Diffusion(
                self._flow, mesh, pool, d, field, bounds, coast.open_faces[d] if coast else None
            )
            for d, field in self._diffusivities.items()
        ]

    def _positive(self) -> Bounds | None:
        """The bounds of a field that holds only what has been added, if there is a limiter."""
        fields = len(self._flow.names)
        return (
            (np.zeros(fields), np.full(fields, np.inf)) if self._advection.scheme.limiter else None
        )

    def _has_inflow(self) -> bool:
        return self._flow.is_open and not all(map(is_zero, self._flow.inflow[self._flow.carried :]))

    def _without_inflow(self) -> Step:
        """Advection and diffusion, for such a field."""
        advection, transport, flow = self._advection, self._transport, self._advection.flow
        scheme, tracers = advection.scheme, len(flow.names) - flow.carried
        if self._has_inflow() or scheme.limiter not in (None, "positivity"):
            zeros: list[Field] = [make_field(0, list(flow.problem.axes), {}, "", False)] * tracers
            initial, inflow = (
                [*data[: flow.carried], *zeros] for data in (flow.initial, flow.inflow)
            )
            scheme = replace(scheme, limiter=scheme.limiter and "positivity", bounds=None)
            flow = replace(flow, initial=initial, inflow=inflow)
            advection = Advection(flow, scheme, advection.mesh, advection.pool)
            transport = over_poles(advection.step(scheme.splitting or "strang"), advection)
        for diffusion in reversed(self._diffusing(self._positive())):
            transport = transport.between_halves_of(diffusion)
        return transport


def _floor(rate: float, time: float) -> float:
    return min(_SHORTEST_CFL / rate if rate else math.inf, time / _FEWEST_STEPS**2)


def _between_halves(
    operators: Sequence[Operator], stages: list[Stage], start: float, end: float
) -> list[Stage]:
    middle = (start + end) / 2
    before = [Stage(operator, start, middle) for operator in operators]
    return [*before, *stages, *(Stage(operator, middle, end) for operator in reversed(operators))]
