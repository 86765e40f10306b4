"""Pictures of the cell means in an output file. Only the slices that are shown are read."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import cftime
import numpy as np

from ...fields.gridded.dates import date_seconds, date_text
from ...model.numbers import Numbers, has_unit
from ...stepping.history import Columns
from ...support.errors import InputError, suggest
from ...support.units import factor
from ..output.coordinates import from_files
from ..output.history import STEPS
from ..output.reading import open_output
from .drawing import STILL_FORMATS, animate, picture_path, still
from .view import Frame, Ruler, Style, check_panels, choose_view, label, time_text, title

MAX_FRAMES = 200
_SAME_TIME = 1e-5  # Relative. A time can be typed as messages show it, with six digits.


def plot_file(
    source: Path,
    picture: Path,
    tracers: Sequence[str],
    time: str | None,
    at: Mapping[str, float],
    style: Style,
) -> str:
    """A GIF shows the saved times, and any other picture one of them. Says what was drawn."""
    picture = picture_path(picture, (*STILL_FORMATS, ".gif"))
    moves = picture.suffix.lower() == ".gif"
    if moves and time is not None:
        raise InputError("An animation shows all saved times. Leave out --time, or draw a .png.")
    with open_output(source) as dataset:
        saved = _Saved(dataset, tracers, at)
        total = len(saved.times)
        spread = np.linspace(0, total - 1, min(total, MAX_FRAMES)).round().astype(int).tolist()
        records = spread if moves else [saved.record_at(time)]
        frames = [saved.frame(record) for record in records]
    if moves:
        animate(saved.shown, frames, style, picture)
        return f"{len(frames)} of {total} saved times"
    still(saved.shown, frames[0], style, picture)
    return frames[0].title


class _Saved:
    def __init__(self, dataset: Any, tracers: Sequence[str], at: Mapping[str, float]):
        known = {n: v for n, v in dataset.variables.items() if "cell_methods" in v.ncattrs()}
        for name in tracers:
            if name not in known:
                raise InputError(f"There is no tracer {name!r}. {suggest(name, known)}")
        check_panels(tracers or list(known), "Pick some with --tracer.")
        self._fields = [known[name] for name in tracers or known]
        for field in self._fields:
            if field.dimensions != ("time", *self._fields[0].dimensions[1:]):
                raise ValueError(f"{field.name} is not over time and then the axes")
        self.times, self._clock = _finite(dataset["time"][:]), from_files(dataset["time"].__dict__)
        if not self._fields or not self.times.size:
            raise ValueError("it holds no tracer at any time")
        if (np.diff(self.times) * np.sign(self.times[-1] - self.times[0]) <= 0).any():
            raise ValueError("its times are out of order")
        rulers = [_ruler(dataset, name) for name in self._fields[0].dimensions[1:]]
        self._history = _history(dataset, self.times[-1]) if _quantities(dataset) else None
        self.shown, places = choose_view(rulers, at, self._history)
        cells = {r.name: _cell(r, places[r.name]) for r in rulers if r.name in places}
        self._places = {r.name: r.centres[cells[r.name]] for r in rulers if r.name in cells}
        self._index = [cells.get(ruler.name, slice(None)) for ruler in rulers]
        self._is_turned = self.shown[0] is not next(r for r in rulers if r.name not in cells)

    def frame(self, record: int) -> Frame:
        panels = {}
        for field in self._fields:
            values = _finite(field[(record, *self._index)])
            values = values.T if self._is_turned else values
            shape = [len(ruler.centres) for ruler in self.shown]
            panels[label(field.name, field.__dict__.get("units"))] = values.reshape(shape)
        t = self.times[record]
        return Frame(t, title(t, self._clock, self._places), panels, self._history)

    def record_at(self, text: str | None) -> int:
        if text is None:
            return len(self.times) - 1
        t = self._read_time(text)
        nearest = int(np.argmin(abs(self.times - t)))
        if abs(self.times[nearest] - t) > _SAME_TIME * abs(t):
            raise InputError(
                f"The time {text} was not saved. The nearest of {len(self.times)} saved times "
                f"is {time_text(self.times[nearest], self._clock)}."
            )
        return nearest

    def _read_time(self, text: str) -> float:
        step, _, epoch = self._clock.get("units", "").partition(" since ")
        seconds = factor(step, "s") if step else None
        if (date := date_text(text)) is not None:
            if not epoch:
                raise InputError(f"--time is the date {text}, but this run has no dates.")
            calendar = self._clock.get("calendar", "standard")
            moment = cftime.num2date(date_seconds(date, calendar), "s since 1970-01-01", calendar)
            return float(cftime.date2num(moment, self._clock["units"], calendar))
        if has_unit(text) and not seconds:
            raise InputError(f"--time is {text}, but this run's times have no unit. Give a number.")
        sign = -1 if text.startswith("-") and self.times[-1] < 0 else 1
        return sign * Numbers({}).time(text[sign < 0 :], "--time") / (seconds or 1)


def _history(dataset: Any, last_saved: float) -> Columns:
    times = np.ma.filled(dataset[STEPS][:], np.nan)
    reached = abs(times) <= abs(last_saved)
    if not reached.any():
        raise ValueError("its history starts after its last saved time")
    return {"time": times[reached]} | {
        n: _finite(dataset[n][:][reached]) for n in _quantities(dataset)
    }


def _quantities(dataset: Any) -> list[str]:
    return [n for n, v in dataset.variables.items() if v.dimensions == (STEPS,) and n != STEPS]


def _ruler(dataset: Any, name: str) -> Ruler:
    bounds = _finite(dataset[f"{name}_bounds"][:])
    edges = np.append(bounds[:, 0], bounds[-1, 1])
    if (edges[1:] <= edges[:-1]).any() or not np.array_equal(edges[1:], bounds[:, 1]):
        raise ValueError(f"its cells along {name} are out of order or have gaps")
    return Ruler(name, edges, from_files(dataset[name].__dict__).get("units"))


def _cell(ruler: Ruler, place: float) -> int:
    """At a face, the cell on the right counts."""
    return int(np.searchsorted(ruler.edges[1:-1], place, side="right"))


def _finite(values: Any) -> np.ndarray:
    if not np.isfinite(values := np.ma.asarray(values, float).filled(np.nan)).all():
        raise ValueError("it holds values that are masked or not finite")
    return values
