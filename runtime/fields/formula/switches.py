"""Where a formula jumps or has a kink in one variable alone, whatever the others are."""

from collections.abc import Iterator, Mapping
from functools import lru_cache

import numpy as np

from . import tree
from .intervals import Enclosure, enclose
from .tree import Node

MAX_SWITCHES = 100_000
_MOST_PARTS, _FEW_INTERVALS = 256, 1024  # NumPy takes as long over few values as over one.
_ZERO = tree.number(0)


def switches(
    root: Node, name: str, lo: float, hi: float, parameters: Mapping[str, float]
) -> np.ndarray | None:
    """Those from `lo` to `hi`, ascending, or None if there are more than MAX_SWITCHES."""
    return _switches(root, name, lo, hi, tuple(parameters.items()))


def sign_changes(
    root: Node, name: str, box: Mapping[str, Enclosure], parameters: Mapping[str, float]
) -> np.ndarray | None:
    """Where the formula may change sign along one variable, if the others have no say in that."""
    bounds = enclose(root.args[0] if root.op == "divisor" else root, box)
    if name not in root.names or bounds.lo >= 0 or bounds.hi <= 0:
        return np.empty(0)
    if root.op in ("product", "negative", "divisor"):
        found = [sign_changes(arg, name, box, parameters) for arg in root.args]
        known = [places for places in found if places is not None]
        return np.unique(np.concatenate(known)) if len(known) == len(found) else None
    if root.names - parameters.keys() != {name}:
        return None
    lo, hi = float(box[name].lo), float(box[name].hi)
    return switches(Node("<", (root, _ZERO)), name, lo, hi, parameters)


@lru_cache(maxsize=64)
def _switches(
    root: Node, name: str, lo: float, hi: float, parameters: tuple[tuple[str, float], ...]
) -> np.ndarray | None:
    known = {key: np.float64(value) for key, value in parameters}
    found = np.empty(0)
    for branch in dict.fromkeys(_branches(root)):
        if branch.names - known.keys() == {name}:
            changes = _changes(branch, name, lo, hi, known)
            if changes is None or len(found := np.union1d(found, changes)) > MAX_SWITCHES:
                return None
    # Two tests of one place may round differently. The plainest number stands for them all.
    apart = np.diff(found, prepend=-np.inf) > 16 * np.spacing(np.abs(found))
    plainness = np.array([len(repr(place)) for place in found.tolist()])
    found = found[np.lexsort((plainness, np.cumsum(apart, dtype=int)))][apart]
    found.flags.writeable = False
    return found


def _branches(node: Node) -> Iterator[Node]:
    """For each operation that has branches, a formula that is constant on each of them."""
    if node.op in tree.COMPARISONS or node.op in ("floor", "ceil", "sign"):
        yield tree.as_number(node)
    elif node.op in ("abs", "atan2"):
        yield tree.as_number(Node("<", (node.args[0], _ZERO)))
    elif node.op in ("minimum", "maximum"):
        yield tree.as_number(Node("<", node.args))
    elif node.op == "mod":
        yield Node("floor", (Node("product", (node.args[0], Node("divisor", node.args[1:]))),))
    for arg in node.args:
        yield from _branches(arg)


def _changes(branch: Node, name: str, lo: float, hi: float, known: dict) -> np.ndarray | None:
    """Narrows down on the intervals where it may change, and gives the two ends of each change."""
    fixed = {key: Enclosure(value, value) for key, value in known.items()}
    starts, ends = np.array([lo], float), np.array([hi], float)
    while starts.size:
        parts = min(max(_FEW_INTERVALS // starts.size, 4), _MOST_PARTS)
        edges = starts[:, None] + (ends - starts)[:, None] * (np.arange(parts + 1) / parts)
        edges[:, -1] = ends
        starts, ends = edges[:, :-1], edges[:, 1:]
        values = tree.evaluate(branch, known | {name: edges})
        keep = np.abs(np.diff(values)) > 0
        if np.count_nonzero(keep) > 2 * MAX_SWITCHES:
            return None
        bounds = enclose(branch, fixed | {name: Enclosure(starts, ends)})
        doubtful = (bounds.lo < bounds.hi) & (starts < ends)
        finest = np.maximum(np.spacing(np.maximum(-starts, ends)), 1e-30 * (hi - lo))
        if not (ends - starts > finest)[keep | doubtful].any():
            places = np.concatenate([starts[keep], ends[keep]])
            return np.where(np.abs(places) > 1e-29 * (hi - lo), places, 0.0)
        # Bounds that stay in doubt however short the interval, as of t - t < 0, tell nothing.
        if np.count_nonzero(doubtful) <= 2 * MAX_SWITCHES:
            keep |= doubtful
        starts, ends = starts[keep], ends[keep]
    return starts
