"""The slices that a field's files hold, in order of time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...support.errors import InputError
from .dates import TimeKind, read_times
from .variables import Array, Variable, in_memory


@dataclass(frozen=True)
class Stamps:
    """The times of some slices."""

    times: np.ndarray
    kind: TimeKind | None  # None if they have no units.
    bounds: np.ndarray | None = None  # The interval that each stands for, shaped (times, 2).

    @property
    def reach(self) -> tuple[float, float]:
        ends = self.times if self.bounds is None else np.append(self.times, self.bounds)
        return float(ends.min()), float(ends.max())


def read_stamps(array: Array, name: str, fixed: Mapping[str, int], units: str | None) -> Stamps:
    coordinate = array.others[name]
    times, kind = read_times(coordinate.at(fixed), units)
    method, stored = cell_method(array.variable, name, *coordinate.dims), array.bounds(coordinate)
    if stored is None or method == "point" or stored.dtype.kind not in "iuf":
        return Stamps(times, kind)
    attrs = {key: coordinate.attrs[key] for key in ("units", "calendar") if key in coordinate.attrs}
    ends = in_memory(stored.name, (), stored.read(fixed), attrs | stored.attrs)
    try:
        bounds = np.sort(read_times(ends, units)[0].reshape(times.size, 2))
    except ValueError:  # Bounds that cannot be read say nothing.
        return Stamps(times, kind)
    if not ((bounds[:, 0] <= times) & (times <= bounds[:, 1])).all():
        return Stamps(times, kind)
    # Some models stamp a mean with the end of its interval, but it is truest in the middle.
    is_at_an_end = method == "mean" and (bounds == times[:, None]).any(axis=1).all()
    return Stamps(bounds.mean(axis=1) if is_at_an_end else times, kind, bounds)


def cell_method(variable: Variable, *names: str) -> str | None:
    """What CF's `cell_methods` says of any of `names`, as "mean" for "area: time: mean"."""
    is_named = False
    for word in variable.text("cell_methods").replace(":", ": ").split():
        if word.endswith(":"):
            is_named |= word[:-1] in map(str.lower, names)
        elif is_named:
            return word
    return None


def merged(parts: Sequence[Stamps]) -> tuple[Stamps, list[tuple[int, int]]]:
    """All the times in order, and the part and the position in it of each."""
    kinds = [part.kind or TimeKind(is_plain=True) for part in parts]
    if len(names := set(map(str, kinds))) > 1:
        raise InputError(f"The files mix {' and '.join(sorted(names))}. Set `time_units`.")
    times = np.concatenate([part.times for part in parts])
    order = np.argsort(times, kind="stable")
    slices = [(n, i) for n, part in enumerate(parts) for i in range(part.times.size)]
    known = [part.bounds for part in parts if part.bounds is not None]
    bounds = np.concatenate(known)[order] if len(known) == len(parts) else None
    return Stamps(times[order], kinds[0], bounds), [slices[index] for index in order]
