"""Refuses a medium that jumps, or that the mesh cannot hold, and finds one that has kinks."""

from functools import cache
from typing import NoReturn

import numpy as np
from numpy.polynomial import legendre

from ...fields import Field
from ...fields.formula.tree import Node
from ...fields.grids import GridField
from ...space.legendre import gauss
from ...space.projection import project_fields
from ...support.errors import InputError, percent, warn
from .composite import Composite
from .derivation import Families, Values
from .medium import Medium
from .samples import Samples, places

# Shares of a coefficient's largest size.
_JUMP = 1e-6
_SEAM = 1e-4  # Between a periodic axis's ends, where the tail of a bump may be cut off.
_ROUGH, _TOO_ROUGH = 2e-3, 3e-2  # What a cell's polynomial misses of it.
_FLAT = 1e-3  # Its slope at a side, times the axis's length.
_CANDIDATES, _PARTS, _ZOOMS, _MOST_BREAKS = 8, 64, 7, 1000
_KINKED = {"abs", "minimum", "maximum", "where", "mod"}


def check_smoothness(medium: Medium) -> bool:
    """Whether the coupling is continuous, which a splitting needs to keep its order.

    All processes must call it.
    """
    is_smooth = True
    for along, samples in enumerate(medium.samples):
        for symbol in medium.varying(along):
            field, size = medium.symbols[symbol], medium.sizes[symbol] or 1.0
            missed = _missed(samples, samples.values[symbol]) / size
            _check_breaks(field, size, samples)
            if missed.max() > _JUMP:
                _check_no_jump(field, size, samples, missed)
            missed = np.maximum(missed, _unseen(medium, samples, symbol) / size)
            has_even_sides = _check_sides(field, size, samples)
            _check_resolved(field, samples, missed)
            is_smooth &= has_even_sides and not _has_kinks(medium.roots[symbol], field)
    return not medium.mesh.partition.max(np.array(float(not is_smooth)))


def check_variables(medium: Medium, families: Families, along: int) -> None:
    """A coefficient may be smooth, and yet come so near zero that its roots and inverse are not.

    All processes must call it.
    """
    samples, name = medium.samples[along], medium.mesh.names[along]
    values = Values(families, samples.named())
    for weight in map(values.of, dict.fromkeys(term.formula for term in families.left.values())):
        if weight.ndim and weight.shape[2 * along] > 1:
            size = medium.mesh.partition.max(np.abs(weight).max())
            if not (missed := _missed(samples, weight)).max() <= _TOO_ROUGH * size:
                raise InputError(
                    f"The families along {name} change too sharply for the cells "
                    f"{samples.where(missed)}, where a coefficient nears zero or two speeds near "
                    "each other. Use more cells, or keep them apart."
                )


def _missed(samples: Samples, values: np.ndarray) -> np.ndarray:
    """The most in each cell, by a polynomial that is a little better than the solution's."""
    misfit = _misfit(max(samples.mesh.k + 1, 3), samples.count)
    return np.abs(samples.in_cells(misfit, values)).max(axis=2 * samples.along, keepdims=True)


def _unseen(medium: Medium, samples: Samples, symbol: int) -> np.ndarray:
    """What a layer that lies between the samples adds to each cell's mean."""
    mesh, along, field = samples.mesh, samples.along, medium.symbols[symbol]
    if isinstance(field, Composite):
        field = field.data.get(medium.roots[symbol].name, field)
    elif not _has_kinks(medium.roots[symbol], field):  # Its bounds may show that there is none.
        edges = [
            axis.edges[at.start : at.stop + 1]
            for axis, at in zip(mesh.axes, mesh.held, strict=True)
        ]
        boxes = zip(np.ix_(*(x[:-1] for x in edges)), np.ix_(*(x[1:] for x in edges)), strict=True)
        found = field.survey([*boxes, (0.0, 0.0)], {along: samples.count}, samples.count)
        hidden = mesh.partition.max(np.max(found.hidden if found else 0.0, initial=0))
        if hidden <= _ROUGH * medium.sizes[symbol]:
            return np.zeros(())
    sampled = np.delete(samples.values[symbol], [0, -1], 2 * along)
    for axis, count in enumerate(sampled.shape[::2]):
        sampled = np.average(sampled, 2 * axis, gauss(count)[1], keepdims=True)
    means = mesh.means(project_fields([field], mesh).state[0])
    return np.abs(means[(None, slice(None)) * means.ndim] - sampled)


def _check_no_jump(field: Field, size: float, samples: Samples, missed: np.ndarray) -> None:
    """Zooms in on the roughest cells. Only at a jump does a change stand out at every scale."""
    mesh, along, count = samples.mesh, samples.along, min(_CANDIDATES, missed.size)
    cells = np.unravel_index(np.argpartition(missed, -count, axis=None)[-count:], missed.shape)
    points = [x[tuple(map(np.minimum, cells, np.array(x.shape) - 1))] for x in samples.points]
    starts, widths = points[along], mesh.widths[along][cells[2 * along + 1]]
    at = [x[:, None] for x in points]
    for _ in range(_ZOOMS):
        at[along] = starts[:, None] + widths[:, None] * (np.arange(_PARTS + 1) / _PARTS)
        at[along][:, -1] += 4 * np.spacing(np.abs(at[along]).max())  # Rounding must lose no end.
        changes = np.diff(field.values(np.broadcast_arrays(*at), 0.0))
        changes = np.nan_to_num(np.abs(changes @ _misfit(3, _PARTS, is_even=True)))
        if changes.max() < _JUMP * size:
            return
        starts, widths = at[along][np.arange(count), changes.argmax(axis=1)], widths / _PARTS
    _refuse_jump(field, mesh.names[along], starts[changes.max(axis=1).argmax()])


def _check_breaks(field: Field, size: float, samples: Samples) -> None:
    """A formula tells where it may jump, however thin the layer."""
    mesh, along, at = samples.mesh, samples.along, list(samples.points)
    axis, name = mesh.axes[along], mesh.names[along]
    nudge = 1e-12 * max(abs(axis.lo), abs(axis.hi))
    found = field.breaks(name, axis.lo + 2 * nudge, axis.hi - 2 * nudge)
    for place in () if found is None else found[:_MOST_BREAKS]:
        at[along] = mesh.along(along, place + np.array([[-nudge], [nudge]]))
        if np.abs(np.diff(field.values(at, 0.0), axis=2 * along)).max() > _JUMP * size:
            _refuse_jump(field, name, place)


def _refuse_jump(field: Field, name: str, place: float) -> NoReturn:
    raise InputError(
        f"{field.label} jumps at {name} = {round(place, 9) + 0.0:.6g}, and waves need a medium "
        "that is continuous. Spread the change over two cells or more, as "
        "tanh((x - x0) / width) does."
    )


def _check_sides(field: Field, size: float, samples: Samples) -> bool:
    """Whether its slope goes on unbroken past the sides, or their mirror images."""
    mesh, along = samples.mesh, samples.along
    axis, name, at = mesh.axes[along], mesh.names[along], list(samples.points)
    nudge = 1e-7 * axis.length
    ends = np.array([axis.lo, axis.lo + nudge, axis.hi - nudge, axis.hi])
    at[along] = mesh.along(along, ends[:, None])
    first, second, last_but_one, last = np.moveaxis(field.values(at, 0.0), 2 * along, 0)
    slopes = [(second - first) / nudge, (last - last_but_one) / nudge]
    if axis.boundary == "periodic":
        if (gaps := np.abs(last - first)).max() > _ROUGH * size:
            raise InputError(
                f"{field.label} jumps where the ends of the periodic axis {name} meet, from "
                f"{last.flat[gaps.argmax()]:.6g} to {first.flat[gaps.argmax()]:.6g}. Make it "
                "periodic, or give the axis boundary='open' or 'wall'."
            )
        gap = float(mesh.partition.max(np.array(gaps.max() / size)))
        if gap > _SEAM and mesh.partition.is_first:
            warn(
                f"{field.label} differs by {percent(gap)} between the ends of the "
                f"periodic axis {name}. That jump reflects nothing here, so expect such an error."
            )
        slopes = [slopes[1] - slopes[0]]
    return bool(np.abs(slopes).max() * axis.length <= _FLAT * size)


def _check_resolved(field: Field, samples: Samples, missed: np.ndarray) -> None:
    partition, name = samples.mesh.partition, samples.mesh.names[samples.along]

    def fault(share: float) -> str:
        return f"{field.label} is too sharp for the cells along {name}: they miss {percent(share)}"

    if missed.max() > _TOO_ROUGH:
        raise InputError(
            f"{fault(missed.max())} of it {samples.where(missed)}, as they would of a jump. "
            "Use more cells, or smooth it."
        )
    if (most := float(partition.max(np.array(missed.max())))) > _ROUGH and partition.is_first:
        warn(f"{fault(most)} of it, and may reflect waves wrongly. Use more cells, or smooth it.")


def _has_kinks(root: Node, field: Field) -> bool:
    def in_formula(node: Node) -> bool:
        return bool(node.names) and (node.op in _KINKED or any(map(in_formula, node.args)))

    data = field.data.values() if isinstance(field, Composite) else ()
    return in_formula(root) or any(isinstance(part, GridField) for part in data)


@cache
def _misfit(degree: int, count: int, is_even: bool = False) -> np.ndarray:
    """From a cell's samples to what their best polynomial misses of them."""
    basis = legendre.legvander(np.linspace(-1, 1, count) if is_even else places(count), degree)
    return np.eye(len(basis)) - basis @ np.linalg.pinv(basis)
