"""The L1 norms of a state's fields, quickly: a run asks for them every few sweeps."""

from ctypes import c_double, c_long, c_void_p
from functools import cache, reduce
from typing import Any

import numpy as np

from ..build import load_template
from .mesh import Mesh


def l1_norms(mesh: Mesh, state: np.ndarray) -> np.ndarray:
    """By the Gauss rule at the nodes. All processes must call it."""
    *earlier, last = mesh.patch.weights
    before = reduce(np.multiply.outer, earlier, np.ones(1))
    rest = before.size, last.size, before.ctypes.data, last.ctypes.data
    fields = np.ascontiguousarray(state, float)
    return mesh.partition.sum(np.array([_load()(u.ctypes.data, *rest) for u in fields]))


@cache
def _load() -> Any:
    function = load_template("estimate/resolution.c.j2", {}).l1_norm
    function.argtypes, function.restype = [c_void_p, c_long, c_long, c_void_p, c_void_p], c_double
    return function
