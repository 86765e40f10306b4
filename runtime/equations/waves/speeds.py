"""A family's speed along its track, as a field that a sweep can read."""

from functools import reduce
from typing import Any

import numpy as np

from ...fields import Field
from ...fields.callables import CallableField
from ...fields.formula import tree
from ...fields.formula.tree import Node
from ...fields.gridded import GridSeries
from ...fields.grids import GridField
from ...space.legendre import gauss
from ...support.memory import require_memory
from .composite import Composite
from .derivation import Families, Term
from .medium import Medium
from .system import substituted
from .tracks import Track

_POINTS_A_NODE = 2  # Of a table, along its axis.


def speed_field(medium: Medium, families: Families, speed: Term, along: int, track: Track) -> Field:
    name = medium.mesh.names[along]
    label, x = f"A speed along {name}", Node("name", name=name)
    root = substituted(speed.formula, families.parts, label)
    root = substituted(root, {f"a{i}": node for i, node in enumerate(medium.roots)}, label)
    # The factor is a parameter, so that opposite speeds share their compiled code.
    root = Node("product", (Node("name", name="(factor)"), root))
    numbers: dict[str, Any] = track.parameters | {"(factor)": speed.factor}
    on_axis = medium.field(root, label, **numbers)
    if not isinstance(on_axis, Composite):
        return medium.field(substituted(root, {name: track.place(x)}, label), label, **numbers)

    def on_track(*points: Any) -> np.ndarray:
        place = tree.evaluate(track.place(x), numbers | {name: points[along]})
        return on_axis.values([*points[:along], place, *points[along + 1 :]], 0.0)

    field = CallableField(on_track, medium.mesh.names, label, takes_time=False)
    field.variables = on_axis.variables
    grids = [data for data in on_axis.data.values() if isinstance(data, GridField)]
    if len(grids) < len(on_axis.data) or name not in field.variables:
        return field
    knots = reduce(np.union1d, (grid.series.coordinates[along] for grid in grids))
    return _tabulated(field, medium, along, track, knots)


def _tabulated(field: Field, medium: Medium, along: int, track: Track, knots: np.ndarray) -> Field:
    """Gridded data in turn, which have the data's own points and lie on the mesh's lines."""
    mesh, own, axis = medium.mesh, track.own, track.axis
    places = gauss(mesh.k + 1)[0] / 2
    lines = [(a.centres[:, None] + a.widths[:, None] * places).ravel() for a in mesh.axes]
    lines = [
        x if name in field.variables else x[:1] for name, x in zip(mesh.names, lines, strict=True)
    ]
    knots = knots[(own.lo < knots) & (knots < own.hi)]
    steps = np.linspace(0, axis.cells, _POINTS_A_NODE * (mesh.k + 1) * axis.cells + 1)
    even = np.interp(steps, np.arange(axis.cells + 1), axis.edges)
    points = np.sort(np.concatenate([even, knots, *[2 * own.hi - knots] * (track.copies - 1)]))
    lines[along] = points[np.diff(points, prepend=-np.inf) > 1e-9 * axis.length]
    shape = [len(line) for line in lines]
    require_memory(80 * np.prod(shape, dtype=float), f"{field.label}'s table", "Use fewer cells.")
    table = np.ascontiguousarray(field.finite_values(np.ix_(*lines), 0.0))
    peaks, extremes = np.abs(table).max()[None], (float(table.min()), float(table.max()))
    series = GridSeries(tuple(lines), None, lambda _: table, peaks, extremes, None)
    return GridField(series, mesh.names, field.label)
