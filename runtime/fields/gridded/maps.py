"""CF grid mappings, through pyproj: rotated poles and map projections."""

import contextlib
import re
import warnings
from typing import Any

import numpy as np

from ...support.errors import InputError
from ...support.units import factor
from . import coordinate_types
from .variables import Array, Variable

_ROTATED = "rotated_latitude_longitude"
_OTHER_FORMS = re.compile(r"proj4?(_?(string|text|params))?|epsg(_code)?", re.IGNORECASE)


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
    if coordinate_types.vertical_kind(coordinate) or standard_name in ("longitude", "latitude"):
        return False
    if mapping.text("grid_mapping_name") == _ROTATED:
        return coordinate_types.is_on_a_map(coordinate) or coordinate.text("units").startswith(
            "deg"
        )
    return coordinate_types.is_on_a_map(coordinate) or coordinate_types.is_length(coordinate)


class Projection:
    def __init__(self, array: Array, *lines: Variable):
        """`lines` are the coordinates along the map's x and y."""
        import pyproj

        mapping = grid_mapping(array)
        assert mapping is not None
        is_rotated = mapping.text("grid_mapping_name") == _ROTATED
        self.scales = [1.0 if is_rotated else _metres(line) for line in lines]
        try:
            crs = _crs(_parameters(mapping, self.scales))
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


def _parameters(mapping: Variable, scales: list[float]) -> dict[str, Any]:
    """The mapping's attributes, in the form in which pyproj reads them rightly."""
    found = {name: np.asarray(value).tolist() for name, value in mapping.attrs.items()}
    for name, value in found.items():
        if isinstance(value, str) and not name.endswith("_name"):
            with contextlib.suppress(ValueError):
                found[name] = float(value)
    # CF gives these in the units of the coordinates, and pyproj takes metres.
    for name, scale in zip(("false_easting", "false_northing"), scales, strict=True):
        if name in found:
            found[name] *= scale
    if 6300 < found.get("earth_radius", 0) < 6400:  # NetCDF-Java has written it in km.
        found["earth_radius"] *= 1000
    if found.keys() & {"earth_radius", "semi_major_axis"} and "prime_meridian_name" not in found:
        found.setdefault("longitude_of_prime_meridian", 0.0)  # Or pyproj looks it up, slowly.
    # pyproj passes over the latitude of the origin if there is one standard parallel.
    kind, parallel = found.get("grid_mapping_name"), found.get("standard_parallel")
    origin = found.get("latitude_of_projection_origin")
    if isinstance(parallel, int | float) and origin is not None:
        if kind == "lambert_conformal_conic":
            found["standard_parallel"] = [parallel, parallel]
        elif kind == "polar_stereographic":
            found["standard_parallel"] = float(np.copysign(parallel, origin))
    return found


def _crs(parameters: dict[str, Any]) -> Any:
    import pyproj

    others = [value for name, value in parameters.items() if _OTHER_FORMS.fullmatch(name)]
    with warnings.catch_warnings(action="ignore"):
        try:
            crs = pyproj.CRS.from_cf(parameters)
        except (pyproj.exceptions.CRSError, KeyError):
            if not others:
                raise
            crs = pyproj.CRS(int(others[0]) if isinstance(others[0], float) else others[0])
    crs = crs.to_2d() if crs.is_compound else crs
    return (crs.source_crs or crs) if crs.is_bound else crs  # Less its shift of datum.


def _metres(line: Variable) -> float:
    units = line.units
    if not units or (scale := factor(units, "m")) is None:
        raise InputError(
            f"The map coordinate {line.name!r} needs units of length, and has {units or 'none'}. "
            "Repair it, or give the data longitudes and latitudes."
        )
    return scale
