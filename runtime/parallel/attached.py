"""Keeps what MPI has few of, such as communicators, for all the runs on one communicator."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

from mpi4py import MPI

_Made = TypeVar("_Made")


def attached(comm: MPI.Intracomm, make: Callable[[MPI.Intracomm], _Made]) -> _Made:
    """Makes it the first time. Its `Free` is called when the communicator's is."""
    if (made := comm.Get_attr(_key(make))) is None:
        comm.Set_attr(_key(make), made := make(comm))
    return made  # type: ignore[return-value]


@cache
def _key(_: Any) -> int:
    return MPI.Comm.Create_keyval(delete_fn=lambda _comm, _key, made: made.Free())
