"""Refuses a medium that jumps, or that the mesh cannot hold, and finds one that has kinks."""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

from ...fields import Field
from ...fields.formula.tree import Node
from ...fields.grids import GridField
from ...support.errors import InputError, percent, warn
from .medium import Composite, Medium, Samples, places

# Shares of a coefficient's largest size.
_JUMP = 1e-6
_SEAM = 1e-4  # Between a periodic axis's ends, where the tail of a bump may be cut off.
_ROUGH, _TOO_ROUGH = 2e-3, 3e-2  # What a cell's polynomial misses of it.
_FLAT = 1e-3  # Its slope at a side, times the axis's length.
_CANDIDATES, _PARTS, _ZOOMS = 8, 64, 7
_KINKED = {"abs", "minimum", "maximum", "where", "mod"}
_SPREAD = "Spread the change over two cells or more, as tanh((x - x0) / width) does."


def check_smoothness(medium: Medium) -> bool:
    """Whether the coupling is continuous, which a splitting needs to keep its order.

    All processes must call it.
    """
    is_smooth = True
    for along, samples in enumerate(medium.samples):
        for symbol in medium.varying(along):
            field, size = medium.symbols[symbol], medium.sizes[symbol] or 1.0
            degree = max(medium.mesh.k + 1, 3)
            missed = np.abs(samples.in_cells(_misfit(degree, samples.count), symbol)) / size
            missed = missed.max(axis=2 * along, keepdims=True)
            _check_no_jump(field, size, samples, missed)
            has_even_sides = _check_sides(field, size, samples)
            _check_resolved(field, samples, missed)
            is_smooth &= has_even_sides and not _has_kinks(medium.roots[symbol], field)
    return not medium.mesh.partition.max(np.array(float(not is_smooth)))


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
    name, worst = mesh.names[along], int(changes.max(axis=1).argmax())
    raise InputError(
        f"{field.label} jumps at {name} = {round(starts[worst], 9) + 0.0:.6g}, and waves need a "
        f"medium that is continuous. {_SPREAD}"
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
