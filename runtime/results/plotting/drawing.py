"""Draws frames as lines or maps, and saves them as a picture or an animation."""

import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ...support.errors import InputError
from .energies import Energies
from .view import Frame, Ruler, label

STILL_FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps", ".tif", ".tiff", ".webp")
_PANEL_WIDTH = 6.4  # Inches.
_MILLISECONDS_A_FRAME = 150
_MOST_ELONGATED = 5  # A domain longer than this for its width is stretched to fill the picture.

Limits = Mapping[str, tuple[float, float]]


def picture_path(given: object, formats: Sequence[str]) -> Path:
    if not isinstance(given, str | os.PathLike) or Path(given).suffix.lower() not in formats:
        raise InputError(f"A picture's name must end in one of {', '.join(formats)}, got {given}.")
    path = Path(os.path.expanduser(given))
    if not path.parent.is_dir():
        raise InputError(f"There is no folder {path.parent} for the picture. Make it first.")
    return path


class Drawing:
    """A panel for each tracer. `limits` fix the scale of those that they name."""

    def __init__(self, figure: Figure, rulers: Sequence[Ruler], frame: Frame, limits: Limits):
        self.figure, self._artists = figure, []
        columns = math.ceil(len(frame.panels) ** 0.5) if len(frame.panels) > 2 else 1
        rows = math.ceil(len(frame.panels) / columns)
        aspect = None if frame.history else _true_aspect(rulers)
        shape = aspect * _span(rulers[1]) / _span(rulers[0]) if aspect else 0.6
        height = 0.75 * _PANEL_WIDTH * min(shape, 1) + 0.7
        beside = bool(frame.history)  # The energies have a column of their own.
        figure.set_size_inches(_PANEL_WIDTH * (columns + 0.7 * beside), height * rows + 0.3)
        figure.set_layout_engine("compressed")
        grid = figure.add_gridspec(
            2 * rows, columns + beside, width_ratios=[1] * columns + [0.7] * beside
        )
        with matplotlib.rc_context({"text.parse_math": False}):  # Names may hold a "$".
            self._title = figure.suptitle(frame.title)
            for number, (name, values) in enumerate(frame.panels.items()):
                row, column = divmod(number, columns)
                panel = figure.add_subplot(grid[2 * row : 2 * row + 2, column])
                panel.set_xlabel(label(rulers[0].name, rulers[0].units))
                draw = self._line if len(rulers) == 1 else self._map
                self._artists.append(draw(panel, rulers, name, values, limits.get(name)))
                panel.set_aspect(aspect or "auto")
        self._energies = None
        if frame.history:
            panels = figure.add_subplot(grid[0, -1]), figure.add_subplot(grid[1, -1])
            self._energies = Energies(*panels, frame.history, frame.t)
        figure.draw_without_rendering()  # One pass of the layout leaves a wide map's labels cut.

    def show(self, frame: Frame) -> None:
        self._title.set_text(frame.title)
        if self._energies:
            self._energies.mark(frame.t)
        for artist, values in zip(self._artists, frame.panels.values(), strict=True):
            if values.ndim == 1:
                artist.set_ydata(values)
            else:
                artist.set_array(values.T)

    def _line(
        self, panel: Any, rulers: Sequence[Ruler], name: str, values: np.ndarray, limits: Any
    ) -> Any:
        (line,) = panel.plot(rulers[0].centres, values, marker="o" if values.size == 1 else "")
        panel.set(xlim=rulers[0].edges[[0, -1]], ylabel=name)
        if limits and (margin := 0.05 * (limits[1] - limits[0])):
            panel.set_ylim(limits[0] - margin, limits[1] + margin)
        return line

    def _map(
        self, panel: Any, rulers: Sequence[Ruler], name: str, values: np.ndarray, limits: Any
    ) -> Any:
        colours = panel.pcolormesh(rulers[0].edges, rulers[1].edges, values.T, rasterized=True)
        colours.set_clim(limits)
        panel.set_ylabel(label(rulers[1].name, rulers[1].units))
        self.figure.colorbar(colours, ax=panel, label=name)
        return colours


def still(rulers: Sequence[Ruler], frame: Frame, limits: Limits, path: Path | None) -> Figure:
    """With no path, the figure is pyplot's, so that a notebook or `pyplot.show()` shows it."""
    if path is None:
        from matplotlib import pyplot

        return Drawing(pyplot.figure(), rulers, frame, limits).figure
    figure = Drawing(Figure(), rulers, frame, limits).figure
    figure.savefig(path, dpi=130)
    return figure


def animate(rulers: Sequence[Ruler], frames: Iterable[Frame], limits: Limits, path: Path) -> None:
    first, *others = _images(rulers, frames, limits)
    first.save(path, save_all=True, append_images=others, duration=_MILLISECONDS_A_FRAME, loop=0)


def _images(rulers: Sequence[Ruler], frames: Iterable[Frame], limits: Limits) -> Iterator[Any]:
    figure, drawing = Figure(dpi=100), None
    canvas = FigureCanvasAgg(figure)
    for frame in frames:
        drawing = drawing or Drawing(figure, rulers, frame, limits)
        drawing.show(frame)
        canvas.draw()
        figure.set_layout_engine("none")  # Or the panels would shift with the title.
        yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB").quantize()


def _true_aspect(rulers: Sequence[Ruler]) -> float | None:
    """The aspect that keeps shapes true, if the two axes can be compared."""
    if len(rulers) == 1:
        return None
    across, up = rulers
    if across.is_longitude and up.is_latitude:
        aspect = 1 / math.cos(math.radians(up.edges[[0, -1]].mean()))
    elif across.units == up.units:
        aspect = 1.0
    else:
        return None
    shape = aspect * _span(up) / _span(across)
    return aspect if 1 / _MOST_ELONGATED <= shape <= _MOST_ELONGATED else None


def _span(ruler: Ruler) -> float:
    return float(ruler.edges[-1] - ruler.edges[0])
