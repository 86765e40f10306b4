"""A picture of a solution in memory, sampled finely enough to show its polynomials."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from ...stepping.history import Columns
from ..output.coordinates import Origin, axis_attributes, time_attributes
from ..snapshot import Snapshot
from .drawing import STILL_FORMATS, picture_path, still
from .view import Frame, Ruler, Style, check_panels, choose_view, label, title

_PIECES = {1: 4000, 2: 500}  # Along each axis of a line and of a map, if the cells are fewer.


def plot_snapshot(
    snapshot: Snapshot,
    names: Sequence[str],
    path: object,
    at: object,
    history: Columns | None,
    style: Style,
) -> Figure:
    target = None if path is None else picture_path(path, STILL_FORMATS)
    check_panels(names, f"Pick one, as in solution[{names[0]!r}].plot().")
    description, is_first = snapshot.description, snapshot.mesh.partition.is_first
    rulers = [
        Ruler(name, axis.edges, axis_attributes(description, Origin(), name).get("units"))
        for name, axis in description.axes.items()
    ]
    shown, places = choose_view(rulers, at, history)
    shown = [_divided(ruler, _PIECES[len(shown)]) for ruler in shown]
    grid = np.ix_(*(ruler.centres for ruler in shown))
    points = places | {ruler.name: line for ruler, line in zip(shown, grid, strict=True)}
    coordinates = [np.asarray(points[ruler.name]) for ruler in rulers]
    panels = {
        label(name, description.units.get(name)): snapshot.values(
            description.names.index(name), coordinates
        )
        for name in names
    }
    heading = title(snapshot.t, time_attributes(description, Origin()), places)
    return still(
        shown, Frame(snapshot.t, heading, panels, history), style, target if is_first else None
    )


def _divided(ruler: Ruler, pieces: int) -> Ruler:
    cells = len(ruler.edges) - 1
    positions = np.linspace(0, cells, cells * -(-pieces // cells) + 1)
    return replace(ruler, edges=np.interp(positions, np.arange(cells + 1), ruler.edges))
