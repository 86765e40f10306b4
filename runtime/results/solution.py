"""The result of a run, as users meet it."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, wraps
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from ..fields import check_field, make_field
from ..stepping.history import Columns
from ..stepping.stats import Stats
from ..support.checks import finite_number, is_same_time, whole_number
from ..support.errors import InputError, suggest
from .output.contents import to_xarray
from .snapshot import Budget, Snapshot

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

_NORMS = {
    "l1": 1,
    "1": 1,
    "l2": 2,
    "2": 2,
    "rms": 2,
    "linf": math.inf,
    "inf": math.inf,
    "max": math.inf,
}
_Method = TypeVar("_Method", bound=Callable[..., Any])


def _collective(method: _Method) -> _Method:
    """All the ranks of a run call it, and if one fails, all do."""

    @wraps(method)
    def together(self: "Solution", /, *given: Any, **named: Any) -> Any:
        with self._snapshot.mesh.partition.together():
            return method(self, *given, **named)

    return cast(_Method, together)


class Solution:
    """The tracers at time `t`. Call it with coordinates. `solution["name"]` is one tracer."""

    def __init__(
        self,
        snapshot: Snapshot,
        saved: Sequence[Snapshot] = (),
        name: str | None = None,
        history: Columns | None = None,
    ):
        self._snapshot, self._saved, self._name, self._history = snapshot, saved, name, history

    @property
    def t(self) -> float:
        return self._snapshot.t

    @property
    def stats(self) -> Stats:
        return self._snapshot.stats

    @property
    def names(self) -> tuple[str, ...]:
        """The tracers."""
        description = self._snapshot.description
        return (self._name,) if self._name else tuple(description.names[description.carried :])

    @property
    def times(self) -> tuple[float, ...]:
        """The times that were kept: those of `save_at`, and the last."""
        return tuple(snapshot.t for snapshot in self._kept)

    def at(self, t: float) -> "Solution":
        """The solution at one of `times`."""
        given, t = t, finite_number(t, "A saved time")
        nearest = min(self._kept, key=lambda snapshot: abs(snapshot.t - t))
        if not (math.isclose(nearest.t, t, rel_tol=1e-9) or is_same_time(nearest.t, given)):
            raise InputError(
                f"t = {t:g} was not saved. The nearest saved time is {nearest.t:g}: add to save_at."
            )
        return type(self)(nearest, (), self._name, self._history)

    def __getitem__(self, name: str) -> "Solution":
        known = self._snapshot.description.names
        if not isinstance(name, str) or name not in known:
            raise InputError(f"There is no tracer {name!r}. {suggest(name, known)}")
        return type(self)(self._snapshot, self._saved, name, self._history)

    @_collective
    def __call__(self, *coordinates: ArrayLike, **by_name: ArrayLike) -> Any:
        """The values at points, given in axis order or by axis name. Arrays broadcast."""
        axes = self._snapshot.mesh.names
        if len(coordinates) > len(axes) or set(by_name) != set(axes[len(coordinates) :]):
            raise InputError(f"A solution takes one coordinate for each of {', '.join(axes)}.")
        given = [*coordinates, *(by_name[name] for name in axes[len(coordinates) :])]
        try:
            points = [np.asarray(x).astype(float, casting="same_kind", copy=False) for x in given]
            np.broadcast_shapes(*(x.shape for x in points))
        except (TypeError, ValueError) as error:
            raise InputError(f"Coordinates must be real arrays that broadcast: {error}") from None
        return self._snapshot.values(self._field, points)[()]

    def mass(self) -> float:
        """The tracer's integral over the domain, times the density if there is one."""
        return self.budget().final

    @_collective
    def budget(self) -> Budget:
        """The mass at the start and now, what has crossed open sides, and what was added."""
        return self._snapshot.budgets[self._field]

    @_collective
    def error(self, exact: Any, norm: str | float = "l2", *, points: int | None = None) -> float:
        """The mean ("l1"), root mean square ("l2") or largest ("linf") difference from a field.

        It is measured at `points` Gauss points a cell on each axis: by default, more than k + 1.
        """
        if str(norm).lower() not in _NORMS:
            raise InputError(f"norm cannot be {norm!r}. {suggest(norm, ('l1', 'l2', 'linf'))}")
        if points is not None:
            points = whole_number(points, "points", 1, 32)
        description, label = self._snapshot.description, "The exact solution"
        axes, parameters = list(description.axes), description.parameters
        check_field(exact, [*axes, *parameters], len(axes), label, timed=False)
        field = make_field(exact, axes, parameters, label, timed=False)
        return self._snapshot.error(self._field, field, _NORMS[str(norm).lower()], points)

    def estimated_error(self) -> float:
        """The tracer's estimated RMS error, over its own RMS. See docs/errors.md."""
        return float(self._snapshot.errors[self._field])

    @_collective
    def to_xarray(self, *, refine: int = 1) -> "xarray.Dataset":
        """The cell means and the mass budget at `times`, as an output file holds them.

        With `refine`, the means are over boxes: so many to a cell, along each axis.
        """
        known = self._snapshot.description.names
        fields = [known.index(self._name)] if self._name else range(len(known))
        return to_xarray(self._kept, fields, refine)

    @_collective
    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        at: Mapping[str, float] | None = None,
        range: tuple[float, float] | None = None,
        log: bool = False,
        projection: str = "auto",
        coastlines: bool = True,
    ) -> "Figure":
        """Draws a line or a map of each tracer, and saves the figure if there is a path.

        `at` cuts axes, as in {"y": 0.5}. Any left beyond two are cut in the middle. The other
        options are those of `geldg plot`: see docs/plots.md.
        """
        from .plotting.polynomials import plot_snapshot
        from .plotting.view import Style

        cuts, style = {} if at is None else at, Style(range, log, projection, coastlines)
        return plot_snapshot(self._snapshot, self.names, path, cuts, self._history, style)

    def __repr__(self) -> str:
        mesh = self._snapshot.mesh
        cells = " x ".join(str(axis.cells) for axis in mesh.axes)
        return (
            f"<Solution of {', '.join(self.names)} at t = {self.t:g}: {cells} cells, k = {mesh.k}>"
        )

    @property
    def _kept(self) -> list[Snapshot]:
        return [*self._saved, self._snapshot]

    @property
    def _field(self) -> int:
        if len(self.names) > 1:
            raise InputError(
                f"This solution holds several tracers: {', '.join(self.names)}. "
                f"Pick one, as in solution[{self.names[0]!r}]."
            )
        return self._snapshot.description.names.index(self.names[0])


class SolutionWithHistory(Solution):
    """That of an equation which takes some numbers, such as its energy, after every step."""

    _history: Columns

    @cached_property
    def history(self) -> "xarray.Dataset":
        """Over `time`, which holds t = 0 and the end of every step."""
        import xarray

        return xarray.Dataset({name: ("time", np.array(x)) for name, x in self._history.items()})
