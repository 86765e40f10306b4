"""A field that is a NumPy function. Kernels call it for many lines at once."""

import contextlib
import ctypes
import inspect
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from ..domain.axis import Axis
from ..support.errors import InputError
from .field import Field
from .formula.intervals import Enclosure
from .sampling import Boxes, sampled_survey
from .sizes import MAX_AXES
from .timeline import region_of, timeline


def is_function(given: object) -> TypeGuard[Callable[..., Any]]:
    sympy = sys.modules.get("sympy")  # Its symbols can be called too.
    return callable(given) and not (sympy and isinstance(given, sympy.Basic))


def field_of_function(
    function: Callable[..., Any], axes: Sequence[str], label: str, timed: bool
) -> "CallableField":
    """Arguments go by their names if those are the axes', and one called t or time gets the time.

    Otherwise the coordinates go in order, and then t.
    """
    places = _places_by_name(function, axes, label, timed)
    if places is None:
        takes_time = check_arguments(function, len(axes), label, timed)
        return CallableField(function, axes, label, takes_time)
    positional, keywords = places

    def bound(*at: Any) -> Any:
        return function(*(at[i] for i in positional), **{k: at[i] for k, i in keywords.items()})

    used = {[*axes, "t"][i] for i in (*positional, *keywords.values())}
    field = CallableField(bound, axes, label, takes_time="t" in used)
    field.variables = frozenset(used)
    return field


def _places_by_name(
    function: Callable[..., Any], axes: Sequence[str], label: str, timed: bool
) -> tuple[list[int], dict[str, int]] | None:
    """Which coordinate each positional and keyword argument gets, or None if no name tells."""
    try:
        arguments = list(inspect.signature(function).parameters.values())
    except ValueError:
        return None
    if isinstance(function, np.ufunc) or any(a.kind == a.VAR_POSITIONAL for a in arguments):
        return None
    known = dict.fromkeys(("t", "time"), len(axes)) | {name: i for i, name in enumerate(axes)}
    arguments = [a for a in arguments if a.kind != a.VAR_KEYWORD]
    wanted = [a for a in arguments if a.default is a.empty or a.name in known]
    named = {known[a.name] for a in wanted if a.name in known}
    unknown = [a for a in wanted if a.name not in known]
    if not timed and len(wanted) == len(axes) and named == {len(axes)}:
        return None  # Where no time is due, t may be the user's name for a coordinate.
    if unknown:  # Only the time goes by name.
        spatial = [a.name for a in wanted if known.get(a.name) != len(axes)]
        after = [a.name for a in arguments[len(axes) :][:1] if a.kind != a.KEYWORD_ONLY]
        if len(axes) not in named or any(known.get(name) == len(axes) for name in after):
            return None
        if len(spatial) != len(axes):
            raise InputError(
                f"{label} is a function of {', '.join(a.name for a in wanted)}. Name its arguments "
                f"after the axes, or give it one for each of {', '.join(axes)}, besides the time."
            )
        known |= {name: i for i, name in enumerate(spatial)}
    if not named or any(a.kind == a.KEYWORD_ONLY for a in unknown):
        return None
    pairs = zip(wanted, arguments, strict=False)
    leading = [a for a, b in pairs if a is b and a.kind != a.KEYWORD_ONLY]
    return [known[a.name] for a in leading], {a.name: known[a.name] for a in wanted[len(leading) :]}


def check_arguments(function: Callable[..., Any], axes: int, label: str, timed: bool) -> bool:
    """Whether to pass t after the coordinates. `timed` decides where the signature does not."""
    accepted = [count for count in (axes, axes + 1) if _accepts(function, count)]
    if not accepted:
        raise InputError(
            f"{label} is a function that cannot take {axes} coordinate{'s' * (axes > 1)} "
            f"{'and then t' if timed else 'in the order of the axes'}."
        )
    if len(accepted) == 1:
        return accepted[0] > axes
    # An argument with a default is the time only by its name: `lambda x, speed=2` means no time.
    with contextlib.suppress(ValueError):
        for extra in list(inspect.signature(function).parameters.values())[axes : axes + 1]:
            if extra.default is not extra.empty:
                return extra.name in ("t", "time")
    return timed


def _accepts(function: Callable[..., Any], count: int) -> bool:
    if isinstance(function, np.ufunc):  # One more argument would be its output.
        return function.nin == count
    try:
        inspect.signature(function).bind(*range(count))
    except TypeError:
        return False
    except ValueError:  # Some compiled functions have no signature.
        pass
    return True


class CallableField(Field):
    def __init__(
        self,
        function: Callable[..., Any],
        axes: Sequence[str],
        label: str,
        takes_time: bool,
        scale: tuple[float, int] = (1.0, 0),
    ):
        self.function, self.axes, self.label, self.scale = function, axes, label, scale
        self.variables = frozenset([*axes, "t"] if takes_time else axes)
        self._takes_many_times = True

    def values(self, coordinates: Sequence[ArrayLike], t: ArrayLike) -> np.ndarray:
        *points, times = np.broadcast_arrays(*coordinates, t)
        if "t" not in self.variables:
            values = self._call(points)
        elif times.size and np.min(t) == np.max(t):  # type: ignore[call-overload]
            values = self._call(points, np.float64(times.flat[0]))
        else:
            values = self._at_many_times(points, times)
        factor, power = self.scale
        if power:
            return values * (factor * np.cos(np.radians(points[self.axes.index("lat")])) ** power)
        return values if factor == 1 else values * factor

    def _at_many_times(self, points: list[np.ndarray], times: np.ndarray) -> np.ndarray:
        if self._takes_many_times:
            try:
                return self._call(points, np.array(times, dtype=float))
            except (TypeError, ValueError):  # Such as math.cos(t), or `if t < 1`.
                self._takes_many_times = False
        order = np.argsort(times, axis=None)
        flat, ordered = [point.ravel() for point in points], times.ravel()[order]
        values = np.empty(times.size)
        for same in np.split(order, np.flatnonzero(np.diff(ordered)) + 1):
            values[same] = self._call([point[same] for point in flat], times.flat[same[0]])
        return values.reshape(times.shape)

    def _call(self, points: list[np.ndarray], *t: ArrayLike) -> np.ndarray:
        # Whole copies, so that the function may index one by another, or write in them.
        with np.errstate(all="ignore"):
            result = self.function(*(np.array(point, dtype=float) for point in points), *t)
        values, shape = np.asanyarray(result), points[0].shape
        if values.dtype.kind not in "biuf":
            got = "None" if result is None else f"values of type {values.dtype}"
            raise InputError(f"{self.label} must give real numbers, but its function gave {got}.")
        if values.shape not in (shape, (), (1,)):
            raise InputError(
                f"{self.label} must give one value a point, but for coordinates of shape {shape} "
                f"its function gave shape {values.shape}."
            )
        return np.ma.filled(values.astype(float, copy=False), np.nan)

    def switches(self, axes: Sequence[Axis], until: float) -> np.ndarray:
        """The jumps that its samples reveal."""
        return timeline(self, region_of(axes), until).jumps()

    def survey(self, boxes: Boxes, samples: Mapping[int, int], points: int) -> Enclosure:
        return sampled_survey(self.values, boxes, samples, points)

    def source(self, along: int) -> "PythonSource":
        return PythonSource(self, along)

    def reflected(self) -> "CallableField":
        def backward(*at: Any) -> Any:
            return self.function(*at[:-1], -at[-1])

        if "t" not in self.variables:
            return self
        return self._like(backward, self.scale)

    def scaled(self, factor: float, cos_lat_power: int) -> "CallableField":
        return self._like(self.function, (factor, cos_lat_power))

    def _like(self, function: Callable[..., Any], scale: tuple[float, int]) -> "CallableField":
        field = CallableField(function, self.axes, self.label, "t" in self.variables, scale)
        field.variables = self.variables | ({"lat"} if scale[1] else set())
        return field


class PythonSource:
    """The two functions of source.h, on the addresses of a kernel's arrays."""

    def __init__(self, field: Field, along: int):
        self.field, self.along = field, along
        self.error: BaseException | None = None  # The kernel leaves here what a call raised.

    def rows(
        self, count: int, length: int, stride: int, lines: int, t: int, x: int, out: int
    ) -> None:
        places = _view(lines, count, MAX_AXES)
        coordinates = [places[:, axis, None] for axis in range(len(self.field.axes))]
        coordinates[self.along] = _view(x, count, stride)[:, :length]
        _view(out, count, stride)[:, :length] = self.field.values(coordinates, _view(t, count, 1))

    def points(self, coordinates: int, out: int, count: int) -> None:
        addresses = (ctypes.c_size_t * (len(self.field.axes) + 1)).from_address(coordinates)
        *points, t = (_view(address, count) for address in addresses)
        _view(out, count)[:] = self.field.values(points, t)


def _view(address: int, *shape: int) -> np.ndarray:
    return np.ctypeslib.as_array(ctypes.cast(address, ctypes.POINTER(ctypes.c_double)), shape)
