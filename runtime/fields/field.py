"""What every kind of field offers."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..domain.axis import Axis
from ..support.errors import InputError
from .formula.intervals import Enclosure
from .sampling import Boxes


class Source(Protocol):
    """What a kernel calls: methods, or addresses of source.h's functions and of their `data`."""

    @property
    def rows(self) -> Any: ...

    @property
    def points(self) -> Any: ...


class Field(ABC):
    """A function of the coordinates and of time."""

    label: str  # Begins messages, as in "The velocity along x".
    axes: Sequence[str]
    variables: frozenset[str]  # The axes, and "t", that it may depend on.
    has_bounds = False  # Whether `survey` gives true bounds, not those of some samples.
    is_tabulated = False  # Whether it is gridded data, linear between its breaks.

    @abstractmethod
    def values(self, coordinates: Sequence[ArrayLike], t: ArrayLike) -> np.ndarray:
        """float64 values that broadcast to the shape of the arguments. They may hold NaN."""

    @abstractmethod
    def source(self, along: int) -> Source:
        """The field for a kernel, with rows along one axis."""

    @abstractmethod
    def scaled(self, factor: float, cos_lat_power: int) -> "Field":
        """This field times a number and a power of cos(lat)."""

    def reflected(self) -> "Field":
        """This field at -t. Gridded data have no need of it: they are reflected as they load."""
        raise NotImplementedError

    def switches(self, axes: Sequence[Axis], until: float) -> np.ndarray:
        """The times between 0 and `until` at which it jumps, ascending. Steps end on them."""
        return np.empty(0)

    def knots(self) -> np.ndarray:
        """The times of its data, between which it is linear."""
        return np.empty(0)

    def breaks(self, name: str, lo: float, hi: float) -> np.ndarray | None:
        """Where it is known to jump or have a kink along an axis or "t", ascending, from `lo` to
        `hi`. None if there are too many to list."""
        places = self.knots() if name == "t" else np.empty(0)
        return places[(lo <= places) & (places <= hi)]

    def survey(self, boxes: Boxes, samples: Mapping[int, int], points: int) -> Enclosure | None:
        """Its range in each box, and the height of what a Gauss rule of so many points may miss.

        `samples` names the directions, by their place in a box, with the number of samples to take
        along each if that is the only way. None means that nothing hides between its breaks.
        """
        return None

    def bounds(self, boxes: Boxes) -> Enclosure:
        """Its range in each box, which may be loose, infinite or NaN, and may need broadcasting."""
        return Enclosure(np.float64(-np.inf), np.float64(np.inf))

    def reversals(self, boxes: Boxes) -> np.ndarray | None:
        """The times in one box at which it may change sign, if they are the same everywhere."""
        return None if "t" in self.variables else np.empty(0)

    def prepare(self, start: float, end: float) -> None:  # noqa: B027
        """Called before kernels ask for times between these two."""

    def finite_values(self, coordinates: Sequence[ArrayLike], t: ArrayLike) -> np.ndarray:
        values = self.values(coordinates, t)
        if not np.isfinite(values).all():
            values, *places = np.broadcast_arrays(values, *coordinates, t)
            first = int(np.argmin(np.isfinite(values)))
            named = zip([*self.axes, "t"], places, strict=True)
            where = ", ".join(f"{name} = {place.flat[first]:g}" for name, place in named)
            what = "NaN" if np.isnan(values.flat[first]) else "infinite"
            raise InputError(f"{self.label} is {what} at {where}. It must be finite in the domain.")
        return values
