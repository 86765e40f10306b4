"""Carries what is let go during a step to the step's end, along the characteristics."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...domain.sphere import EARTH_RADIUS, poles_of
from ...fields.timeline import Timeline, pieces
from ...model.flow import Flow
from .compiled import Reader, on_points
from .shore import Shore

_CELLS_A_SUBSTEP = 4  # Of RK4, at the top speed. A coast stops the flow within one.
_CELLS_A_STREAK = 12
_MOST_BEND = 1.0  # A streak's higher differences, in cells. Its cubic is off by far less.
_MOST_HALVINGS = 8
_JUST_INSIDE = 1e-10
_SHARES = np.linspace(0, 1, 4)
_POWERS_FROM_VALUES = np.linalg.inv(np.vander(_SHARES, increasing=True))


@dataclass(frozen=True, eq=False)
class Streaks:
    """Pieces of streak lines. Along each, s goes from 0 for what was let go last to 1."""

    source: np.ndarray
    last: np.ndarray  # When that was let go.
    period: np.ndarray
    cubics: np.ndarray  # By streak, quantity and power of s.

    def nearest_traced(self, streak: np.ndarray, s: np.ndarray, axes: int) -> np.ndarray:
        """The places, by axis, that are nearest to s among those that were not interpolated."""
        powers = np.vander(np.round(s / _SHARES[1]) * _SHARES[1], len(_SHARES), increasing=True)
        return np.einsum("pdn,pn->dp", self.cubics[streak, :axes], powers)


class StreakTracer:
    """A path's quantities are its place, its integrals, and its time in the domain."""

    def __init__(
        self,
        flow: Flow,
        integrands: Sequence[Reader | None],
        timelines: Sequence[Timeline],
        shore: Shore | None,
    ):
        """The `timelines` are those of the velocity and the integrands."""
        self._timelines = timelines
        self._flow, self._integrands, self._shore = flow, integrands, shore
        self._components = [on_points(field, d) for d, field in enumerate(flow.velocity)]
        self._rate = sum(flow.rates)
        self._has_poles = flow.on_sphere and bool(poles_of(flow.problem.axes["lat"]))
        self._cells = np.array([axis.length / axis.cells for axis in flow.axes])

    def streaks(
        self, places: np.ndarray, first: np.ndarray, last: np.ndarray, end: float
    ) -> Streaks:
        """Those of sources that run from `first` to `last`, in pieces that a cubic can follow."""
        counts = np.maximum(np.ceil((last - first) * self._rate / _CELLS_A_STREAK), 1).astype(int)
        source, piece = numbered(counts)
        period = ((last - first) / counts)[source]
        latest, done = last[source] - piece * period, []
        for halvings_left in reversed(range(_MOST_HALVINGS + 1)):
            times = (latest[:, None] - _SHARES * period[:, None]).ravel()
            traced = self.trace(places[:, np.repeat(source, len(_SHARES))], times, end)
            values = traced.reshape(len(traced), -1, len(_SHARES)).transpose(1, 0, 2)
            path = values[:, : len(self._cells)] / self._cells[:, None]
            gaps, *bends = (np.abs(np.diff(path, n)).max(axis=(1, 2)) for n in (1, 2, 3))
            is_rough = (np.maximum(*bends) > _MOST_BEND) | (gaps > _CELLS_A_STREAK)
            is_rough &= bool(halvings_left)
            # From the differences, so that what is constant stays exactly so.
            cubics = (values - values[..., :1]) @ _POWERS_FROM_VALUES.T
            cubics[..., 0] = values[..., 0]
            done.append([column[~is_rough] for column in (source, latest, period, cubics)])
            if not is_rough.any():
                break
            source, period = np.tile(source[is_rough], 2), period[is_rough] / 2
            latest = np.concatenate([latest[is_rough], latest[is_rough] - period])
            period = np.tile(period, 2)
        return Streaks(*map(np.concatenate, zip(*done, strict=True)))

    def trace(self, places: np.ndarray, times: np.ndarray, end: float) -> np.ndarray:
        """The quantities at the `end`, in rows. A path that leaves goes straight on."""
        axes, order = len(places), np.argsort(times, kind="stable")
        times, paths = times[order], np.zeros((axes + len(self._integrands) + 1, len(times)))
        paths[:axes] = places[:, order]
        leaving = np.zeros(places.shape)  # The velocity of those that have left.
        for before, after in pairwise(self._substeps(times[0], end)):
            born = slice(int(np.searchsorted(times, after)))
            t = np.maximum(times[born], before)
            self._substep(paths[:, born], leaving[:, born], t, after - t)
        traced = np.empty_like(paths)
        traced[:, order] = paths
        return traced

    def _substeps(self, start: float, end: float) -> np.ndarray:
        count = math.ceil((end - start) * self._rate / (1 if self._shore else _CELLS_A_SUBSTEP))
        if end <= start:
            return np.empty(0)
        spans = pieces(self._timelines, start, end)
        if len(spans) == 1:
            return np.linspace(start, end, max(count, 1 + bool(self._timelines)) + 1)
        # Each piece of time is short enough for a rule of five points, as two substeps have.
        cuts = [start, *(first for first, _ in spans[1:]), end]
        counts = np.maximum(np.ceil(count * np.diff(cuts) / (end - start)), 2).astype(int)
        return np.interp(np.arange(counts.sum() + 1), np.append(0, counts.cumsum()), cuts)

    def _substep(
        self, paths: np.ndarray, leaving: np.ndarray, t: np.ndarray, h: np.ndarray
    ) -> None:
        x, has_left = paths[: len(leaving)], leaving.any(axis=0)
        mean = self._over_poles(x, t, h) if self._has_poles else _mean_rate(self._velocity, x, t, h)
        mean[:, has_left] = leaving[:, has_left]
        new, inside = x + h * mean, np.where(has_left, 0, h)
        for d, axis in enumerate(self._flow.axes):
            if axis.boundary == "wall":
                new[d] = new[d].clip(axis.lo, axis.hi)
            elif axis.boundary == "open":
                side = new[d].clip(axis.lo, axis.hi)
                if (leaves := (side != new[d]) & ~has_left).any():
                    until = (side - x[d])[leaves] / mean[d, leaves]
                    inside[leaves] = np.minimum(inside[leaves], until)
                    leaving[:, leaves] = mean[:, leaves]
        if self._shore:
            new = np.where(leaving.any(axis=0), new, self._shore.towards(x, new))
        for row, integrand in zip(paths[len(x) : -1], self._integrands, strict=True):
            for share in (0.5 - 12**-0.5, 0.5 + 12**-0.5) if integrand else ():
                at = self._within(x + share * inside * mean)
                row += inside / 2 * integrand(at, t + share * inside)  # type: ignore[misc]
        x[...] = new
        paths[-1] += inside

    def _over_poles(self, x: np.ndarray, t: np.ndarray, h: np.ndarray) -> np.ndarray:
        """The mean velocity, from a path in space. Longitude changes too fast near a pole."""
        level = [list(self._flow.problem.axes).index(name) for name in ("lon", "lat")]
        readers = [wind.finite_values for wind in self._flow.winds]

        def on_sphere(y: np.ndarray) -> np.ndarray:
            place, (a, b, c) = y[:-3].copy(), y[-3:]
            place[level] = np.degrees([np.arctan2(b, a), np.arctan2(c, np.hypot(a, b))])
            place[level[0]] -= 360 * np.round((place[level[0]] - x[level[0]]) / 360)
            return place

        def rate(y: np.ndarray, t: np.ndarray) -> np.ndarray:
            winds = self._velocity(place := on_sphere(y), t, readers)
            _, east, north = _frame(*place[level])
            return np.vstack(
                [winds, (winds[level[0]] * east + winds[level[1]] * north) / EARTH_RADIUS]
            )

        y = np.vstack([x, _frame(*x[level])[0]])
        return (on_sphere(y + h * _mean_rate(rate, y, t, h)) - x) / h

    def _velocity(self, x: np.ndarray, t: np.ndarray, fields: Sequence[Reader] = ()) -> np.ndarray:
        velocity, at = np.empty(x.shape), self._within(x)
        for d, field in enumerate(fields or self._components):
            velocity[d] = field(at, t)
        return velocity

    def _within(self, places: np.ndarray) -> list[np.ndarray]:
        return [
            x - axis.length * np.floor((x - axis.lo) / axis.length)
            if axis.boundary == "periodic"
            else x.clip(axis.lo, axis.hi)
            for axis, x in zip(self._flow.axes, places, strict=True)
        ]


def _mean_rate(rate: Callable, y: np.ndarray, t: np.ndarray, h: np.ndarray) -> np.ndarray:
    """Over a step of RK4. The rate may switch at either end."""
    k1 = rate(y, t + h * _JUST_INSIDE)
    k2 = rate(y + h / 2 * k1, t + h / 2)
    k3 = rate(y + h / 2 * k2, t + h / 2)
    return (k1 + 2 * (k2 + k3) + rate(y + h * k3, t + h * (1 - _JUST_INSIDE))) / 6


def _frame(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """The unit vectors up, east and north."""
    (cos_lon, cos_lat), (sin_lon, sin_lat) = (f(np.radians([lon, lat])) for f in (np.cos, np.sin))
    up = [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]
    north = [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat]
    return np.array([up, [-sin_lon, cos_lon, np.zeros_like(lon)], north])


def numbered(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For groups of these sizes, each member's group and its number within that."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]
