"""Writes wind.nc beside this script: three days of a made-up jet with a passing storm."""

from pathlib import Path

import numpy as np
import xarray as xr

EARTH_RADIUS = 6.371e6

grid = xr.Dataset(
    coords={
        "time": ("time", np.arange(0.0, 73, 3), {"units": "hours since 2010-04-14"}),
        "lat": ("lat", np.arange(30.0, 81), {"units": "degrees_north"}),
        "lon": ("lon", np.arange(-40.0, 51), {"units": "degrees_east"}),
    }
)
hours, lat, lon = grid.time, grid.lat, grid.lon

# The wind follows the contours of a stream function, in m2/s.
meander = 5 * np.sin(np.radians(5 * (lon - 0.2 * hours + 50)))
jet = -2.0e7 * np.tanh((lat - 57 - meander) / 14)
storm = -1.1e7 * np.exp(-(((lon - 2 - 0.15 * hours) / 14) ** 2) - ((lat - 57) / 7) ** 2)
stream = (jet + storm).transpose("time", "lat", "lon") / np.radians(EARTH_RADIUS)

wind = xr.Dataset(
    {
        "u": -stream.differentiate("lat"),
        "v": stream.differentiate("lon") / np.cos(np.radians(lat)),
    }
)
for component in wind.values():
    component.attrs = {"units": "m/s"}
wind.to_netcdf(Path(__file__).with_name("wind.nc"))
