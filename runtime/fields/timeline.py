"""Cuts time into pieces over which a field is smooth and slow, so that a few samples follow it."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..domain.axis import Axis
from ..support.errors import InputError
from .field import Field
from .formulas import FormulaField

TIME_SAMPLES = 4096  # Of a callable, over the run.
_PLACES = 64  # The boxes that cover the domain. A callable is sampled at their middles.
_SAMPLES_A_PIECE = 17
_MOST_PIECES, _MOST_WINDOWS = 2**15, 2**10  # A busy run is taken a window at a time.
_BATCH = 1024
# A piece may hide this share of the field's mean size, or else of its integral over the window.
_OF_MEAN, _OF_INTEGRAL = 1e-7, 1e-10
_JUMP = 1e-4  # Of the mean size. A piece that hides more is narrowed down to round-off.
_MARGIN = 32  # Units in the last place, by which sums of times and compiled functions may stray.

Region = Sequence[tuple[float, float]]  # The two ends along each axis.
Piece = tuple[float, float]


class _Window(NamedTuple):
    edges: np.ndarray  # Of its pieces.
    breaks: np.ndarray  # Those where the field may jump, and maybe its two ends.
    jumps: np.ndarray  # Those that it took narrowing down to find.


def region_of(axes: Sequence[Axis]) -> list[tuple[float, float]]:
    return [(axis.lo, axis.hi) for axis in axes]


def timeline(field: Field, region: Region, until: float, points: int = 5) -> "Timeline":
    """Made once, and kept with the field. A formula's serves later runs too."""
    kept, key = vars(field).setdefault("_timelines", {}), (*region, until, points)
    if key not in kept:
        make = _of_formula if isinstance(field, FormulaField) else Timeline
        kept[key] = make(field, tuple(region), until, points)
    return kept[key]


@lru_cache(maxsize=16)
def _of_formula(field: Field, region: Region, until: float, points: int) -> "Timeline":
    return Timeline(field, region, until, points)


class Timeline:
    """`points` is the size of the Gauss rule that must suffice on each piece."""

    def __init__(self, field: Field, region: Region, until: float, points: int = 5):
        self.field, self.until, self._points = field, until, points
        self._is_steady = "t" not in field.variables or until <= 0
        self._knots = field.knots()
        self._windows: dict[Piece, _Window | None] = {}
        varies = [n in field.variables and lo < hi for n, (lo, hi) in zip(field.axes, region)]  # noqa: B905
        count = round(_PLACES ** (1 / max(sum(varies), 1)))
        shares = np.indices([count if v else 1 for v in varies]).reshape(len(varies), -1, 1)
        self._places = []
        for (lo, hi), share, divided in zip(region, shares, varies, strict=True):
            start, width = lo + (hi - lo) * share / count, (hi - lo) / count
            self._places.append((start, start + width) if divided else (lo, lo))

    @cached_property
    def _plain(self) -> float:
        """No span this short needs a cut, wherever it lies. It is the usual case."""
        if self._is_steady:
            return np.inf
        window = self._window(0.0, self.until)
        is_smooth = window is not None and not (window.breaks.size or self._knots.size)
        return float(np.diff(window.edges).min()) if window and is_smooth else -1.0

    def cuts(self, start: float, end: float, always: bool = False) -> tuple[list, list]:
        """The times at which to cut between two ascending ones, and the breaks at or among them.

        A span that is no longer than the pieces that it meets stays whole, unless `always`.
        """
        if end - start <= self._plain and not always:
            return [], []
        cuts, breaks, slack = [], [], 2 * margin(start, end)
        for edges, sharp, _ in self._covering(start, end):
            first, last = edges.searchsorted(start + slack), edges.searchsorted(end - slack)
            found = sharp[sharp.searchsorted(start - slack) : sharp.searchsorted(end + slack)]
            breaks += found.tolist()
            around = edges[max(first - 1, 0) : last + 1]
            if first < last and (always or end - start > np.diff(around).min()):
                cuts += edges[first:last].tolist()
        if self._knots.size:
            first, last = self._knots.searchsorted([start + slack, end - slack])
            cuts += self._knots[first:last].tolist()
        return cuts, breaks

    def is_quick(self, start: float, end: float) -> bool:
        """Whether a span holds several cuts that are not just breaks."""
        cuts, breaks = self.cuts(start, end)
        return len(cuts) > 2 and len(set(cuts).difference(breaks, self._knots)) > 2

    def piece_at(self, t: float) -> Piece:
        """The piece that holds a time of the run."""
        for edges, _, _ in self._covering(t, t):
            last = min(max(int(edges.searchsorted(t)), 1), len(edges) - 1)
            return float(edges[last - 1]), float(edges[last])
        return 0.0, self.until

    def jumps(self) -> np.ndarray:
        """Those that only samples reveal. None are given if the run is too busy for one window."""
        window = None if self._is_steady else self._window(0.0, self.until)
        return np.empty(0) if window is None else window.jumps

    def _covering(self, start: float, end: float) -> list[_Window]:
        found, pending = [], [] if self._is_steady else [(0.0, self.until)]
        while pending:
            lo, hi = pending.pop()
            if hi < start or lo > end:
                continue
            if (window := self._window(lo, hi)) is not None:
                found.append(window)
            elif (hi - lo) * _MOST_WINDOWS > 1.5 * self.until:
                pending += [((lo + hi) / 2, hi), (lo, (lo + hi) / 2)]
            else:
                raise InputError(
                    f"{self.field.label} varies too quickly to follow: it needs over "
                    f"{_MOST_PIECES:,} pieces of time between t = {lo:g} and {hi:g}. "
                    "Check the units, or give its average."
                )
        return found

    def _window(self, lo: float, hi: float) -> _Window | None:
        if (lo, hi) not in self._windows:
            self._windows[lo, hi] = self._divide(lo, hi)
        return self._windows[lo, hi]

    def _divide(self, lo: float, hi: float) -> _Window | None:
        slack = margin(lo, hi)
        breaks = self.field.breaks("t", lo - slack, hi + slack)
        if breaks is None or (window := self._refine(lo, hi, breaks)) is None:
            return None
        if not window.jumps.size:
            return window
        # The many pieces that led to each jump are of no more use.
        again = self._refine(lo, hi, np.union1d(breaks, window.jumps))
        return again and again._replace(jumps=window.jumps)

    def _refine(self, lo: float, hi: float, breaks: np.ndarray) -> _Window | None:
        inner = breaks[(breaks > lo + margin(lo, hi)) & (breaks < hi - margin(lo, hi))]
        edges = np.concatenate([[lo], inner, [hi]])
        slack = np.minimum(margin(edges[:-1], edges[1:]), np.diff(edges) / 4)
        starts, ends = edges[:-1] + slack, edges[1:] - slack
        if not breaks.size or breaks[0] > starts[0]:
            starts[0] = lo
        if not breaks.size or breaks[-1] < ends[-1]:
            ends[-1] = hi
        found, switches = self._survey(starts, ends), np.setdiff1d(breaks, self._knots)
        if found is None:
            return _Window(edges, switches, np.empty(0))
        middles: list[float] = []
        while len(middles) <= _MOST_PIECES:
            (size, hidden), lengths = found, ends - starts
            mean = float(size @ lengths) / (hi - lo)
            is_sharp = hidden > _JUMP * mean
            matters = hidden * lengths > _OF_INTEGRAL * mean * (hi - lo)
            is_long = lengths > 4 * np.spacing(np.maximum(ends, 1e-9 * hi))
            cut = is_long & (hidden > _OF_MEAN * mean) & (is_sharp | matters)
            if not cut.any():
                jumps = np.sort(((starts + ends) / 2)[is_sharp])
                jumps = _plainest(jumps[np.diff(jumps, prepend=-np.inf) > margin(0, jumps)])
                return _Window(np.union1d(edges, middles), switches, jumps)
            middle = (starts[cut] + ends[cut]) / 2
            middles += middle.tolist()
            early, late = np.append(starts[cut], middle), np.append(middle, ends[cut])
            halves = self._survey(early, late)
            assert halves is not None
            found = np.hstack([found[:, ~cut], halves])
            starts, ends = np.append(starts[~cut], early), np.append(ends[~cut], late)
        return None

    def _survey(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray | None:
        """Each piece's size and what it may hide, at the worst of the places."""
        found = np.empty((2, len(starts)))
        for first in range(0, len(starts), _BATCH):
            early, late = starts[None, first : first + _BATCH], ends[None, first : first + _BATCH]
            halvings = np.ceil(np.log2(max(TIME_SAMPLES * (late - early).max() / self.until, 1)))
            samples = {len(self._places): max(2 ** int(halvings) + 1, _SAMPLES_A_PIECE)}
            bounds = self.field.survey([*self._places, (early, late)], samples, self._points)
            if bounds is None:
                return None
            hidden = bounds.hidden[0]
            if not self.field.has_bounds and len(hidden) > 1 and hidden.any():
                # A jump that moves reaches each place at its own time, and is no event in time.
                aside = [(lo + 0.45 * (hi - lo), hi + 0.45 * (hi - lo)) for lo, hi in self._places]
                if beside := self.field.survey([*aside, (early, late)], samples, self._points):
                    hidden = np.minimum(hidden, beside.hidden[0])
            found[0, first : first + _BATCH] = np.fmax(-bounds.lo, bounds.hi).max(axis=0)
            found[1, first : first + _BATCH] = hidden.max(axis=0)
        return found


def _plainest(times: np.ndarray) -> np.ndarray:
    """Each time, or a short decimal that differs from it by round-off."""
    rounded = np.array([float(f"{t:.12g}") for t in times])
    return np.where(np.abs(rounded - times) <= 8 * np.spacing(times), rounded, times)


def margin(start, end):  # type: ignore[no-untyped-def]
    """How near to a break a time may be, and still be sure of its side. Takes arrays too."""
    return _MARGIN * 2.0**-52 * (abs(start) + abs(end)) / 2


def pieces(
    timelines: Sequence[Timeline], start: float, end: float, cuts: Sequence[float] = ()
) -> list[Piece]:
    """From `start` to `end`, in either order, cut as the timelines ask and at `cuts` too.

    A piece stops just short of a break, so that both its ends see its own side.
    """
    early, late = min(start, end), max(start, end)
    inner, breaks = list(cuts), []
    for each in timelines:
        own, sharp = each.cuts(early, late)
        inner += own
        breaks += sharp
    if not inner and not breaks:
        return [(start, end)]
    slack, sharp_times = 2 * margin(early, late), np.sort(breaks)
    inside = sorted({t for t in inner + breaks if early + slack < t < late - slack})
    found = []
    for a, b in pairwise([early, *inside, late]):
        gap = margin(a, b)
        first, after_a, before_b, last = sharp_times.searchsorted(
            [a - slack, min(a + slack, (a + b) / 2), max(b - slack, (a + b) / 2), b + slack]
        )
        a = max(a, float(sharp_times[after_a - 1]) + gap) if after_a > first else a
        b = min(b, float(sharp_times[before_b]) - gap) if last > before_b else b
        if a < b:
            found.append((a, b))
    return found if start < end else [(b, a) for a, b in reversed(found)]
