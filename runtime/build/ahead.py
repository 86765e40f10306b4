"""Starts builds before they are needed, so that they run side by side."""

import atexit
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar, copy_context

from . import commands
from .notice import notices

_is_early = ContextVar("is_early", default=False)
_threads: list[threading.Thread] = []


class _Started(BaseException):
    """Leaves a load whose build has begun elsewhere. Nothing on the way may take it for a fault."""


def start(load: Callable[[], object]) -> bool:
    """Calls `load` up to the first thing that it must build, and builds that on another thread.

    Says whether there was one. A later load waits for that build, or repeats it if it failed.
    """
    token = _is_early.set(True)
    try:
        load()
    except _Started:
        return True
    finally:
        _is_early.reset(token)
    return False


def hand_over(build: Callable[[], object]) -> None:
    """Within `start`, gives the build to a thread, and does not return. Otherwise does nothing."""
    if not _is_early.get():
        return

    def work() -> None:
        _is_early.set(False)
        with notices(False), suppress(Exception):  # Whoever needs it meets the error again.
            build()

    thread = threading.Thread(target=copy_context().run, args=[work], daemon=True)
    _threads[:] = [*filter(threading.Thread.is_alive, _threads), thread]
    thread.start()
    raise _Started


@atexit.register
def _stop() -> None:
    """A run that was refused or interrupted leaves no compiler running, and no scratch folder."""
    for thread in _threads:
        while thread.is_alive():
            commands.stop_tool_of(thread)
            thread.join(0.02)


os.register_at_fork(after_in_child=_threads.clear)
