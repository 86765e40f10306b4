"""CF grid mappings, through pyproj: rotated poles and map projections."""

import warnings
from typing import Any

import numpy as np

from ...support.errors import InputError
from ...support.units import factor
from . import marks
from .variables import Array, Variable

_ROTATED = "rotated_latitude_longitude"


def grid_mapping(array: Array) -> Variable | None:
    """The variable that describes the grid's map, unless that is the plain globe."""
    names = array.variable.reference("grid_mapping")
    mapping = array.others.get(names[0].rstrip(":")) if names else None
    if mapping is None or mapping.text("grid_mapping_name") == "latitude_longitude":
        return None
    return mapping


def is_map_coordinate(array: Array, coordinate: Variable) -> bool:
    """Regridded files often keep the mapping of their old grid, which must not count."""
    mapping, standard_name = grid_mapping(array), coordinate.text("standard_name")
    if mapping is None or coordinate.ndim != 1 or coordinate.size < 2:
        return False
    if marks.vertical_kind(coordinate) or standard_name in ("longitude", "latitude"):
        return False
    units = str(coordinate.attrs.get("units", ""))
    if mapping.text("grid_mapping_name") == _ROTATED:
        return marks.is_on_a_map(coordinate) or units.lower().startswith("deg")
    return marks.is_on_a_map(coordinate) or bool(units and factor(units, "m"))


class Projection:
    def __init__(self, array: Array, *lines: Variable):
        """`lines` are the coordinates along the map's x and y."""
        import pyproj

        mapping = grid_mapping(array)
        assert mapping is not None
        is_rotated = mapping.text("grid_mapping_name") == _ROTATED
        self.scales = [1.0 if is_rotated else _metres(line) for line in lines]
        described: dict[str, Any] = {k: np.asarray(v).tolist() for k, v in mapping.attrs.items()}
        if described.keys() & {"earth_radius", "semi_major_axis"} and not any(
            "meridian_name" in key for key in described
        ):  # pyproj takes a quarter of a second to look up Greenwich.
            described.setdefault("longitude_of_prime_meridian", 0.0)
        try:
            # CF gives these in the units of the coordinates, and pyproj takes metres.
            for name, scale in zip(("false_easting", "false_northing"), self.scales, strict=True):
                if name in described:
                    described[name] = float(described[name]) * scale
            with warnings.catch_warnings(action="ignore"):
                crs = pyproj.CRS.from_cf(described)
            crs = crs.to_2d() if crs.is_compound else crs
            crs = (crs.source_crs or crs) if crs.is_bound else crs  # Less its shift of datum.
            self.transformer = pyproj.Transformer.from_crs(crs, crs.source_crs, always_xy=True)
        except (pyproj.exceptions.ProjError, LookupError, TypeError, ValueError) as error:
            raise InputError(
                f"The grid mapping {mapping.name!r} cannot be used: {error!r:.200}. Repair it, or "
                "give the data longitudes and latitudes."
            ) from None
        if crs.is_projected:
            self.scales = [s / crs.axis_info[0].unit_conversion_factor for s in self.scales]

    def positions(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Longitudes and latitudes, which are NaN off the globe."""
        lon, lat = self.transformer.transform(x * self.scales[0], y * self.scales[1])
        is_known = np.isfinite(lon + lat)
        return np.where(is_known, lon, np.nan), np.where(is_known, lat, np.nan)


def _metres(line: Variable) -> float:
    units = str(line.attrs.get("units", ""))
    if not units or (scale := factor(units, "m")) is None:
        raise InputError(
            f"The map coordinate {line.name!r} needs units of length, and has {units or 'none'}. "
            "Repair it, or give the data longitudes and latitudes."
        )
    return scale
