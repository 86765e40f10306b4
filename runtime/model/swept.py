"""The flow that the sweeps take: the given one, faded at the poles and stopped at the coasts."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

from ..domain import sphere
from ..fields import Field
from ..fields.faded import FadedField
from ..fields.formulas import is_zero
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
    unfaded: Flow
    caps: tuple[CapRoom, ...] = ()

    @cached_property
    def rates(self) -> list[float]:
        return self.unfaded.rates


def swept_flow(flow: Flow, scheme: Scheme) -> tuple[Flow, Scheme]:
    caps = tuple(_caps(flow))
    if not caps:
        return flow, scheme
    lat = flow.problem.axes["lat"]
    widths = {cap.pole: float(sphere.faces_from(cap.pole, lat)[cap.fade]) for cap in caps}
    velocity = [
        FadedField(field, widths) if name in ("lon", "lat") and not is_zero(field) else field
        for name, field in zip(flow.problem.axes, flow.velocity, strict=True)
    ]
    return _with_velocity(flow, velocity, caps=caps), scheme


def _caps(flow: Flow) -> list[CapRoom]:
    if not flow.on_sphere:
        return []
    velocity, lat = (
        dict(zip(flow.problem.axes, flow.velocity, strict=True)),
        flow.problem.axes["lat"],
    )
    if is_zero(velocity["lat"]) and "lon" not in velocity["lon"].variables:
        return []  # Each ring just turns, however fast.
    caps = []
    for pole in sphere.poles_of(lat):
        cells = sphere.own_cells(pole, lat)
        fade = sphere.fade_cells(pole, lat, cells)
        caps.append(CapRoom(pole, fade, min(cells, lat.cells - 1), lat.cells))
    return caps


def _with_velocity(flow: Flow, velocity: list[Field], **more: Any) -> SweptFlow:
    kept: dict[str, Any] = {field.name: getattr(flow, field.name) for field in fields(Flow)}
    kept["velocity"] = velocity
    return SweptFlow(**kept, unfaded=flow, **more)
