"""A plume carried for five days on a steady gridded wind, judged by its mass in boxes of 1°."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.polynomial.legendre import leggauss, legvander
from scipy.interpolate import RectBivariateSpline
from scipy.ndimage import map_coordinates
from scipy.sparse import csr_array

METRES_PER_DEGREE = 6.371e6 * np.pi / 180
CENTRE, WIDTH = (140, 35), 2  # Degrees. The width is a standard deviation.
INITIAL = f"exp(-((lon - {CENTRE[0]})**2 + (lat - {CENTRE[1]})**2) / {2 * WIDTH**2})"
UNTIL = 5 * 86400.0
WALL = 80  # The latitude at which the domain ends, north and south.
_BOXES = (360, 2 * WALL)
_REACH = 4.25 * WIDTH  # Beyond this lies under 1e-4 of the mass.


@dataclass(frozen=True)
class Plume:
    wind: Path  # As `write_wind` leaves it.
    name: str = "plume, 5 days"
    targets: tuple[float, ...] = (0.1, 0.05)
    norm: str = "L1"
    weight: float = 1.0

    def error(self, masses: np.ndarray, nodes: int) -> float:
        """Of the masses in the boxes. It is a share of the whole mass."""
        return float(np.abs(masses - self.exact).sum() / self.exact.sum())

    @cached_property
    def exact(self) -> np.ndarray:
        return traced_masses(self.wind)


def density(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """The initial mass in a square degree."""
    squared = (lon - CENTRE[0]) ** 2 + (lat - CENTRE[1]) ** 2
    return np.exp(-squared / (2 * WIDTH**2)) * np.cos(np.radians(lat))


def binned(lon: np.ndarray, lat: np.ndarray, masses: np.ndarray) -> np.ndarray:
    column = np.floor(lon).astype(int) % 360
    row = np.clip(np.floor(lat).astype(int) + WALL, 0, 2 * WALL - 1)
    boxes = np.ravel_multi_index((column.ravel(), row.ravel()), _BOXES)
    return np.bincount(boxes, masses.ravel(), np.prod(_BOXES)).reshape(_BOXES)


def traced_masses(wind: Path, paths: int = 200, points: int = 2400, steps: int = 120) -> np.ndarray:
    """Traces paths² trajectories by RK4, and bins points² masses placed between them by splines."""
    with xr.open_dataset(wind) as data:
        lon, lat = data.lon.values, data.lat.values
        speeds = [np.column_stack([data[n], data[n][:, 0]]) / METRES_PER_DEGREE for n in "uv"]

    def rate(at: np.ndarray) -> np.ndarray:
        columns = (at[0] - lon[0]) % 360 * (len(lon) / 360)
        indices = [np.interp(at[1], lat, np.arange(len(lat))), columns]
        u, v = (map_coordinates(speed, indices, order=1, mode="nearest") for speed in speeds)
        return np.array([u / np.cos(np.radians(at[1])), v])

    coarse, dt = np.linspace(-_REACH, _REACH, paths), UNTIL / steps
    at = np.array(np.meshgrid(CENTRE[0] + coarse, CENTRE[1] + coarse, indexing="ij"))
    for _ in range(steps):
        k1 = rate(at)
        k2 = rate(at + dt / 2 * k1)
        k3 = rate(at + dt / 2 * k2)
        at = at + dt / 6 * (k1 + 2 * (k2 + k3) + rate(at + dt * k3))
    spacing = 2 * _REACH / points
    fine = spacing * (np.arange(points) + 0.5) - _REACH
    east, north = (RectBivariateSpline(coarse, coarse, ends)(fine, fine) for ends in at)
    return binned(east, north, spacing**2 * density(CENTRE[0] + fine[:, None], CENTRE[1] + fine))


def box_masses(solution: Callable[..., np.ndarray], cells: Sequence[int], k: int) -> np.ndarray:
    """Of a polynomial of degree k in each of so many even cells. It is integrated exactly."""
    lon, along = _to_boxes(np.linspace(0, 360, cells[0] + 1), k, np.ones_like)
    lat, across = _to_boxes(np.linspace(-WALL, WALL, cells[1] + 1), k, _cosd)
    return along @ (across @ solution(lon[:, None], lat).T).T


def _to_boxes(edges: np.ndarray, k: int, weight: Callable) -> tuple[np.ndarray, csr_array]:
    """The cells' nodes, and what the value at each adds to the integral over each degree."""
    nodes, (places, weights) = leggauss(k + 1)[0], leggauss(k + 2)
    ends, width = np.union1d(edges, np.arange(edges[0], edges[-1])), edges[1] - edges[0]
    starts, lengths = ends[:-1, None], np.diff(ends)[:, None]
    cell, x = edges.searchsorted(starts, "right") - 1, starts + lengths * (places + 1) / 2
    basis = legvander(2 * (x - edges[cell]) / width - 1, k) @ np.linalg.inv(legvander(nodes, k))
    shares = np.einsum("pqn,pq->pn", basis, weight(x) * lengths * weights / 2)
    box = np.floor(starts - edges[0] + lengths / 2).astype(int).clip(0, round(np.ptp(edges)) - 1)
    index = np.repeat(box, k + 1), (cell * (k + 1) + np.arange(k + 1)).ravel()
    return (edges[:-1, None] + width * (nodes + 1) / 2).ravel(), csr_array((shares.ravel(), index))


def _cosd(degrees: np.ndarray) -> np.ndarray:
    return np.cos(np.radians(degrees))


def write_wind(path: Path, source: Path | None = None) -> None:
    """Both solvers read this one file: a made-up wind, or the first field of a real one."""
    lon, lat, u, v = _made_up() if source is None else _first_field(source)
    xr.Dataset(
        {name: (("lat", "lon"), x, {"units": "m/s"}) for name, x in (("u", u), ("v", v))},
        {
            "lon": ("lon", lon, {"units": "degrees_east"}),
            "lat": ("lat", lat, {"units": "degrees_north"}),
        },
    ).to_netcdf(path)


def _made_up() -> tuple[np.ndarray, ...]:
    """A winter month near the tropopause: a jet that wanders, fans out and narrows."""
    lon, lat = np.arange(128) * 360 / 128, np.linspace(-88.6, 88.6, 64)
    x, y = np.radians(lon), np.radians(lat)[:, None]
    wander = 0.07 * np.sin(x - 3.0) + 0.05 * np.sin(2 * x - 0.5) + 0.03 * np.sin(3 * x + 0.6)
    width = 0.24 - 0.09 * np.cos(x - 2.5) - 0.03 * np.cos(2 * x - 4.4)
    width += 0.2 * np.exp(8 * (np.cos(x - 3.7) - 1))  # The jet fans out over the Pacific.
    width -= 0.18 * np.exp(4 * (np.cos(x - 5.2) - 1))  # It narrows over the Atlantic.
    jets = np.tanh((y - 0.56 - wander) / width) + 0.6 * np.tanh((y + 0.85) / 0.25)
    stream = -7.5 * jets - 6 * np.sin(y)
    potential = 1.2 * np.cos(x - 2.2) * np.cos(y) ** 4  # The divergent part.
    (stream_y, stream_x), (potential_y, potential_x) = (
        np.gradient(np.hstack([f, f, f]), y.ravel(), x[1]) for f in (stream, potential)
    )
    u, v = potential_x / np.cos(y) - stream_y, stream_x / np.cos(y) + potential_y
    return lon, lat, u[:, 128:256], v[:, 128:256]


def _first_field(source: Path) -> tuple[np.ndarray, ...]:
    """The file must be global and even in longitude, with u and v in m/s."""
    with xr.open_dataset(source, decode_times=False) as data:
        short = {
            "longitude": "lon",
            "latitude": "lat",
            "uwnd": "u",
            "vwnd": "v",
            "U": "u",
            "V": "v",
        }
        data = data.rename({old: new for old, new in short.items() if old in data.variables})
        if not {"u", "v", "lon", "lat"} <= data.variables.keys():
            raise SystemExit(f"{source} needs the variables u, v, lon and lat.")
        wind = data[["u", "v"]].astype(float).sortby(["lat", "lon"])
        wind = wind.isel({d: 0 for d in wind.dims if d not in ("lat", "lon")})
        lon, lat = wind.lon.values.astype(float), wind.lat.values.astype(float)
        if not np.allclose(np.diff(lon), 360 / len(lon), rtol=1e-4):
            raise SystemExit(f"The longitudes of {source} must go evenly round the globe.")
        return lon, lat, *(wind[name].transpose("lat", "lon").values for name in "uv")
