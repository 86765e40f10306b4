"""A run's fields at one time, and the numbers that can be read from them."""

import pickle
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..domain import sphere
from ..fields import Field
from ..model.description import Description
from ..space.evaluation import evaluate
from ..space.legendre import apply_to_cells, gauss, interpolation, projection
from ..space.mesh import Box, Mesh, within
from ..space.partition import Partition
from ..space.projection import points_per_axis
from ..space.rescaling import Bounds, rescale_everywhere
from ..stepping.run import Run
from ..stepping.stats import Stats


@dataclass(frozen=True)
class Budget:
    """Where a tracer's mass has gone."""

    initial: float
    entered: float
    left: float
    final: float
    added: float = 0.0  # The net mass from sources and releases.

    @property
    def residual(self) -> float:
        """What is unaccounted for. It is round-off."""
        return self.final - (self.initial + self.entered + self.added - self.left)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Plain data, with fields in the description's order. All processes must call each method."""

    description: Description
    mesh: Mesh
    t: float
    state: np.ndarray
    bounds: Bounds | None
    initial_mass: np.ndarray
    crossed: np.ndarray  # What has entered and left, for each field.
    added: np.ndarray
    errors: np.ndarray  # Estimated: each field's RMS error over its RMS.
    stats: Stats

    def __deepcopy__(self, memo: dict[int, Any]) -> "Snapshot":
        return self  # It never changes, and the ranks that share it cannot be copied.

    def __getstate__(self) -> dict[str, Any]:
        if type(self.mesh.partition) is not Partition:
            raise pickle.PicklingError(
                "A solution that MPI ranks share cannot be pickled, since each holds only a part. "
                "Call solution.to_xarray() on all ranks and keep that, or use solve(output=...)."
            )
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @cached_property
    def budgets(self) -> list[Budget]:
        area = sphere.METRES_PER_DEGREE**2 if self.description.on_sphere else 1
        masses = self.mesh.masses(self.state)
        amounts = np.column_stack([self.initial_mass, self.crossed, masses, self.added])
        return [Budget(*row) for row in (area * amounts).tolist()]

    def values(self, field: int, coordinates: Sequence[np.ndarray]) -> np.ndarray:
        self.mesh.partition.agree((self.t, field, *coordinates), "points, time or tracer")
        values = evaluate(self.mesh, self._bounded[field], coordinates)
        if self._is_ratio(field):
            return values / evaluate(self.mesh, self._bounded[0], coordinates)
        return values

    def cell_means(self, field: int) -> np.ndarray:
        """Of the cells that this process holds. A mixing ratio's are weighted by the density."""
        means, divisor = np.empty(self.mesh.cells), self._divisor(field)
        for box in self.mesh.boxes(self.mesh.k + 1):
            means[box] = self.mesh.means(self.state[field][within(box)])
            if divisor is not None:
                means[box] /= self.mesh.means(divisor[within(box)])
        return means

    def box_means(self, field: int, parts: int) -> np.ndarray:
        """Likewise, with each cell cut in equal parts along every axis."""
        mesh, (nodes, weights) = self.mesh, gauss(self.mesh.k + 1)
        points = (2 * np.arange(parts)[:, None] + 1 + nodes) / parts - 1
        matrix, divisor = weights @ interpolation(mesh.k, points), self._divisor(field)
        means = np.empty([size for cells in mesh.cells for size in (cells, parts)])
        by_part = means.transpose([dimension ^ 1 for dimension in range(means.ndim)])  # As a state.
        for box in map(within, mesh.boxes(max(parts, mesh.k + 1))):
            amounts = apply_to_cells(matrix, self.state[field][box])
            sizes = (
                np.ones_like(amounts) if divisor is None else apply_to_cells(matrix, divisor[box])
            )
            by_part[box] = amounts / sizes
            if self.bounds is not None:
                _bound(by_part[box], sizes, self.bounds[0][field], self.bounds[1][field])
        return means.reshape([cells * parts for cells in mesh.cells])

    def error(self, field: int, exact: Field, power: float, points: int | None) -> float:
        """The mean of |error|^power over the domain, to 1/power, on a Gauss rule in each cell."""
        mesh, count = self.mesh, points or points_per_axis(self.mesh)
        mesh.partition.agree((self.t, field, power, count), "norm, time or tracer")
        sums, worst = np.zeros(2), 0.0
        for box in mesh.boxes(max(count, mesh.k + 1)):
            error = self._at_rule(self._bounded[field], box, count)
            if self._is_ratio(field):
                error /= self._at_rule(self._bounded[0], box, count)
            error = np.abs(error - exact.finite_values(mesh.points(box, count), self.t))
            worst = max(worst, error.max())
            if power < np.inf:
                weight = np.ones_like(error)
                if self.description.on_sphere:
                    weight = self._at_rule(self._cos_lat, box, count)
                sums += mesh.integral(weight * error**power, box), mesh.integral(weight, box)
        if power == np.inf:
            return float(mesh.partition.max(np.array(worst)))
        total, volume = mesh.partition.sum(sums)
        return float((total / volume) ** (1 / power))

    def _at_rule(self, values: np.ndarray, box: Box, count: int) -> np.ndarray:
        return apply_to_cells(interpolation(self.mesh.k, gauss(count)[0]), values[within(box)])

    def _is_ratio(self, field: int) -> bool:
        return self.description.carried and field > 0

    def _divisor(self, field: int) -> np.ndarray | None:
        """What the stored field is the user's field times."""
        if self._is_ratio(field):
            return self.state[0]
        return self._cos_lat if self.description.on_sphere else None

    @cached_property
    def _cos_lat(self) -> np.ndarray:
        """Projected as the initial data were, so that a uniform field reads back as uniform."""
        mesh, count, axis = self.mesh, points_per_axis(self.mesh), self.mesh.names.index("lat")
        latitudes = mesh.points(mesh.whole, count)[axis].reshape(count, -1)
        cosines = projection(mesh.k, count) @ np.cos(np.radians(latitudes))
        return np.broadcast_to(mesh.along(axis, cosines), mesh.shape)

    @cached_property
    def _bounded(self) -> np.ndarray:
        """The state without cos(lat). That is 0 at a pole, so it is taken out at the nodes."""
        plain = self.state / self._cos_lat if self.description.on_sphere else self.state
        if self.bounds is None:
            return plain
        bounded = plain.copy() if plain is self.state else plain
        rescale_everywhere(self.mesh, bounded, self.bounds, self.description.carried)
        return bounded


def _bound(means: np.ndarray, sizes: np.ndarray, lo: Any, hi: Any) -> None:
    """Draws the means of each cell's boxes towards their own mean, until all are within bounds."""
    parts = tuple(range(0, means.ndim, 2))
    centre = (means * sizes).sum(parts, keepdims=True) / sizes.sum(parts, keepdims=True)
    rounded = np.clip(centre, lo, hi)
    is_rounding = abs(rounded - centre) <= 1e-13 * abs(means).max(parts, keepdims=True)
    centre = np.where(is_rounding, rounded, centre)
    lo, hi = np.minimum(lo, centre), np.maximum(hi, centre)
    allowed = np.clip(means, lo, hi)
    shares = np.ones_like(means)
    np.divide(allowed - centre, means - centre, out=shares, where=allowed != means)
    means[...] = np.clip(centre + shares.min(parts, keepdims=True) * (means - centre), lo, hi)


def snapshot_of(run: Run, copy: bool) -> Snapshot:
    """The run's present state. Without a copy, it is good only until the run goes on."""
    equation, state, partition = run.equation, run.state, run.mesh.partition
    return Snapshot(
        equation.description,
        run.mesh,
        equation.description.direction * run.t + 0.0,
        state.values.copy() if copy else state.values,
        equation.bounds,
        run.initial_mass,
        partition.sum(state.crossed.sum(axis=0)),
        partition.sum(state.added.copy()),
        run.estimate.at(run.t),
        run.stats(),
    )
