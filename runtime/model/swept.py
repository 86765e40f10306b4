"""The flow that the sweeps take: the given one, stopped at the coasts and faded at the poles."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..domain import sphere
from ..domain.coast import Coast, Mask, find_coast
from ..fields import Field
from ..fields.faded import FadedField
from ..fields.formulas import is_zero
from ..fields.grids import GridField
from ..fields.sums import parts
from .coastal_flow import coastal_velocity
from .flow import Flow
from .scheme import Scheme


class CapRoom(NamedTuple):
    """The room for a polar cap, in cells counted from its pole."""

    pole: int  # -1 for the south, and 1 for the north.
    fade: int  # Those over which the wind fades.
    cells: int  # Those that the cap may refill.
    readable: int  # Those in which its paths may begin.


@dataclass(frozen=True, eq=False, kw_only=True)
class SweptFlow(Flow):
    given: Flow  # With `caps`, it is the same but for the fade.
    coast: Coast | None = None
    caps: tuple[CapRoom, ...] = ()
    overruled: tuple[str, ...] = ()  # The scheme's settings that would have crossed the coast.

    @cached_property
    def rates(self) -> list[float]:
        return self.given.rates


def coast_of(flow: Flow) -> Coast | None:
    return flow.coast if isinstance(flow, SweptFlow) else None


def swept_flow(flow: Flow, scheme: Scheme) -> tuple[Flow, Scheme]:
    masks = [terms for field in flow.velocity if (terms := [*_masks(field)])]
    if coast := find_coast(flow.axes, masks):
        for pole, cells in _open_sea(flow, coast).items():
            if cells < sphere.CAP_CELLS:  # With no room for a cap, the pole is a small island.
                island = np.zeros(coast.wet.shape, bool)
                _from_pole(flow, island, pole)[0] = True
                coast = coast.dried(island)
        settings = _settings_for_coasts(flow, scheme)
        velocity, scheme = coastal_velocity(flow, coast), replace(scheme, **settings)
        flow = _with_velocity(flow, velocity, coast=coast, overruled=tuple(settings))
    if caps := tuple(_caps(flow, coast)):
        lat = flow.problem.axes["lat"]
        widths = {cap.pole: float(sphere.faces_from(cap.pole, lat)[cap.fade]) for cap in caps}
        velocity = [
            FadedField(field, widths) if name in ("lon", "lat") and not is_zero(field) else field
            for name, field in zip(flow.problem.axes, flow.velocity, strict=True)
        ]
        flow = _with_velocity(flow, velocity, caps=caps)
    return flow, scheme


def _masks(field: Field) -> Iterator[Mask]:
    for term in parts(field):
        if isinstance(term, GridField) and term.series.land is not None:
            yield Mask(term.series.coordinates, term.series.land)


def _settings_for_coasts(flow: Flow, scheme: Scheme) -> dict[str, Any]:
    """The changes that keep a face still, and its flux zero, where the velocity is zero."""
    needed = {"flux": "upwind", "mesh_velocity": None} | (
        {"trace": "chord"} if flow.is_open else {}
    )
    return {name: value for name, value in needed.items() if getattr(scheme, name) != value}


def _from_pole(flow: Flow, cells: np.ndarray, pole: int) -> np.ndarray:
    return cells.swapaxes(0, list(flow.problem.axes).index("lat"))[::-pole]


def _open_sea(flow: Flow, coast: Coast | None) -> dict[int, int]:
    """For each pole that the mesh reaches, the cells along lat that lie between it and any land."""
    if not flow.on_sphere:
        return {}
    lat = flow.problem.axes["lat"]
    if coast is None:
        return dict.fromkeys(sphere.poles_of(lat), lat.cells)
    found = {}
    for pole in sphere.poles_of(lat):
        has_land = _from_pole(flow, coast.beside, pole).reshape(lat.cells, -1).any(axis=1)
        found[pole] = int(np.append(has_land, True).argmax())
    return found


def _caps(flow: Flow, coast: Coast | None) -> Iterator[CapRoom]:
    velocity = dict(zip(flow.problem.axes, flow.velocity, strict=True))
    for pole, readable in _open_sea(flow, coast).items():
        just_turns = is_zero(velocity["lat"]) and "lon" not in velocity["lon"].variables
        if readable >= sphere.CAP_CELLS and not just_turns:
            lat = flow.problem.axes["lat"]
            cells = min(sphere.own_cells(pole, lat), readable)
            fade = sphere.fade_cells(pole, lat, cells)
            yield CapRoom(pole, fade, min(cells, readable - 1), readable)


def _with_velocity(flow: Flow, velocity: list[Field], **more: Any) -> SweptFlow:
    kept: dict[str, Any] = {field.name: getattr(flow, field.name) for field in fields(flow)}
    kept.update(more, velocity=velocity, given=flow)
    return SweptFlow(**kept)
