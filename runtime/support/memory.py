"""Refuses a run that cannot fit in memory, before anything large is allocated."""

from .errors import InputError
from .machine import available_memory

_NOT_WORTH_ASKING = 2**24


def require_memory(size: float, what: str, remedy: str) -> None:
    if size > _NOT_WORTH_ASKING and size > (available := available_memory()):
        raise InputError(
            f"{what} would take {size / 1e9:,.1f} GB of memory, and {available / 1e9:,.1f} GB "
            f"is available. {remedy}"
        )
