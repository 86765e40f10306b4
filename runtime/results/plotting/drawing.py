"""Draws frames as lines or maps, and saves them as a picture or an animation."""

import math
import os
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter
from PIL import Image

from ...support.errors import InputError
from .coastlines import coastlines
from .energies import Energies, curves
from .globe import choose_globe
from .scales import colour_scale, limits
from .view import Frame, Ruler, Style, is_phase_space, label

STILL_FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps", ".tif", ".tiff", ".webp")
_PANEL_WIDTH = 6.4  # Inches.
_MILLISECONDS_A_FRAME = 150
_MOST_ELONGATED = 5  # A domain longer than this for its width is stretched to fill the picture.


def picture_path(given: object, formats: Sequence[str]) -> Path:
    if not isinstance(given, str | os.PathLike) or Path(given).suffix.lower() not in formats:
        raise InputError(f"A picture's name must end in one of {', '.join(formats)}, got {given}.")
    path = Path(os.path.expanduser(given))
    if not path.parent.is_dir():
        raise InputError(f"There is no folder {path.parent} for the picture. Make it first.")
    return path


class Drawing:
    """A panel for each tracer, on a scale that suits all the frames. It shows the first."""

    def __init__(
        self, figure: Figure, rulers: Sequence[Ruler], frames: Sequence[Frame], style: Style
    ):
        self.figure, self._rulers, self._style, frame = figure, rulers, style, frames[0]
        self._globe = choose_globe(rulers, style.projection)
        columns = math.ceil(len(frame.panels) ** 0.5) if len(frame.panels) > 2 else 1
        rows = math.ceil(len(frame.panels) / columns)
        aspect = None if is_phase_space(frame.history) else _true_aspect(rulers)
        shape = aspect * _span(rulers[1]) / _span(rulers[0]) if aspect else 0.6
        if self._globe:
            aspect, shape = 1.0, self._globe.shape
        height = 0.75 * _PANEL_WIDTH * min(shape, 1) + 0.7
        histories = len(curves(frame.history))  # They have a column of their own.
        ratios = [1.0] * columns + [0.7] * bool(histories)
        figure.set_size_inches(_PANEL_WIDTH * sum(ratios), height * rows + 0.3)
        figure.set_layout_engine("constrained" if histories else "compressed")
        depth = max(histories, 1)  # The grid's rows to a row of panels.
        grid = figure.add_gridspec(depth * rows, len(ratios), width_ratios=ratios)
        self._artists = []
        with matplotlib.rc_context({"text.parse_math": False}):  # Names may hold a "$".
            self._title = figure.suptitle(frame.title)
            for number, name in enumerate(frame.panels):
                row, column = divmod(number, columns)
                panel = figure.add_subplot(grid[depth * row : depth * (row + 1), column])
                panel.set_xlabel(label(rulers[0].name, rulers[0].units))
                draw = self._line if len(rulers) == 1 else self._map
                self._artists.append(draw(panel, name, [each.panels[name] for each in frames]))
                panel.set_aspect(aspect or "auto")
        self._energies = None
        if frame.history and histories:
            slots = [grid[rows * i : rows * (i + 1), -1] for i in range(histories)]
            self._energies = Energies([*map(figure.add_subplot, slots)], frame.history, frame.t)
        figure.draw_without_rendering()  # One pass of the layout leaves a wide map's labels cut.

    def show(self, frame: Frame) -> None:
        self._title.set_text(frame.title)
        if self._energies:
            self._energies.mark(frame.t)
        for artist, values in zip(self._artists, frame.panels.values(), strict=True):
            if values.ndim == 1:
                artist.set_ydata(values)
            else:
                artist.set_array(self._pieces(values))

    def _line(self, panel: Any, name: str, series: Sequence[np.ndarray]) -> Any:
        (ruler,), values, ends = self._rulers, series[0], limits(name, series, self._style)
        (line,) = panel.plot(ruler.centres, values, marker="o" if values.size == 1 else "")
        panel.set(xlim=ruler.edges[[0, -1]], ylabel=name)
        if self._style.log:
            panel.set(yscale="log", ylim=(ends[0], ends[1] * (ends[1] / ends[0]) ** 0.05))
            panel.yaxis.set_major_formatter(LogFormatter())
            panel.yaxis.set_minor_formatter(LogFormatter(labelOnlyBase=False))
        elif margin := 0.05 * (ends[1] - ends[0]):
            panel.set_ylim(ends[0] - margin, ends[1] + margin)
        return line

    def _map(self, panel: Any, name: str, series: Sequence[np.ndarray]) -> Any:
        (across, up), values = self._rulers, series[0]
        norm, colours, extend = colour_scale(name, series, self._style)
        corners = self._globe.corners if self._globe else (across.edges, up.edges)
        mesh = panel.pcolormesh(
            *corners, self._pieces(values), norm=norm, cmap=colours, rasterized=True
        )
        panel.set_ylabel(label(up.name, up.units))
        if self._globe:
            self._globe.draw_frame(panel)
        if self._style.coastlines and across.is_longitude and up.is_latitude:
            lines = coastlines(across.edges[[0, -1]], up.edges[[0, -1]])
            if lines.size:
                points = self._globe.project(*lines) if self._globe else lines
                panel.plot(*points, color="0.25", linewidth=0.5, scalex=False, scaley=False)
        ticks = LogFormatter(labelOnlyBase=False) if self._style.log else None
        bar = self.figure.colorbar(mesh, ax=panel, label=name, extend=extend, format=ticks)
        if ticks:
            bar.ax.yaxis.set_minor_formatter(LogFormatter(labelOnlyBase=False))
        return mesh

    def _pieces(self, values: np.ndarray) -> np.ndarray:
        return self._globe.pieces(values).T if self._globe else values.T


class _NotebookFigure(Figure):
    def _repr_mimebundle_(self, **_: object) -> dict[str, Any]:
        """A notebook shows a cell's result, and then all of pyplot's figures. Once is enough."""
        if "inline" in matplotlib.get_backend():
            sys.modules["matplotlib.pyplot"].close(self)
        return {}


def still(rulers: Sequence[Ruler], frame: Frame, style: Style, path: Path | None) -> Figure:
    """With no path, the figure is pyplot's, so that a notebook or `pyplot.show()` shows it."""
    if path is None:
        from matplotlib import pyplot

        figure = pyplot.figure(FigureClass=_NotebookFigure)
        try:
            return Drawing(figure, rulers, [frame], style).figure
        except BaseException:
            pyplot.close(figure)
            raise
    figure = Drawing(Figure(), rulers, [frame], style).figure
    figure.savefig(path, dpi=130)
    return figure


def animate(rulers: Sequence[Ruler], frames: Sequence[Frame], style: Style, path: Path) -> None:
    first, *others = _images(rulers, frames, style)
    first.save(path, save_all=True, append_images=others, duration=_MILLISECONDS_A_FRAME, loop=0)


def _images(rulers: Sequence[Ruler], frames: Sequence[Frame], style: Style) -> Iterator[Any]:
    canvas = FigureCanvasAgg(figure := Figure(dpi=100))
    drawing = Drawing(figure, rulers, frames, style)
    for frame in frames:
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
