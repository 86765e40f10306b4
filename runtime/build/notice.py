"""Tells the user why a first run takes a while to begin."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_is_wanted = ContextVar("is_wanted", default=True)


@contextmanager
def notices(wanted: bool) -> Iterator[None]:
    token = _is_wanted.set(wanted)
    try:
        yield
    finally:
        _is_wanted.reset(token)


def announce(name: str) -> None:
    if _is_wanted.get() and sys.stderr:
        message = f"geldg: compiling the kernel {name}. It is kept for later runs."
        print(message, file=sys.stderr, flush=True)
