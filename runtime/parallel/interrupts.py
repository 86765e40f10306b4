"""Holds Ctrl-C back while this package runs, since other ranks would wait for its messages."""

import signal
import threading
from collections.abc import Callable
from types import FrameType
from typing import Any


class Interrupts:
    def __init__(self) -> None:
        self._previous: Any = None
        self._is_pending = False

    def watch(self) -> None:
        """A handler of the user's own is left in place."""
        usual = signal.getsignal(signal.SIGINT) in (signal.default_int_handler, signal.SIG_DFL)
        if usual and threading.current_thread() is threading.main_thread():
            self._previous = signal.signal(signal.SIGINT, self._handle)

    def stop_watching(self) -> None:
        if self._previous is not None:
            signal.signal(signal.SIGINT, self._previous)
        self._previous = None

    def take(self) -> KeyboardInterrupt | None:
        """The interrupt that was held back, if any."""
        was_pending, self._is_pending = self._is_pending, False
        return KeyboardInterrupt() if was_pending else None

    def allowing(self, work: Callable[..., None], *arguments: Any) -> None:
        """Runs work that sends no messages, and so may be interrupted."""
        if interrupt := self.take():
            raise interrupt
        work(*arguments)

    def _handle(self, _: int, frame: FrameType | None) -> None:
        # The stack tells where we are. A flag could not be set and tested without a gap.
        while frame and frame.f_code is not Interrupts.allowing.__code__:
            if frame.f_globals.get("__package__") == __package__:
                self._is_pending = True
                return
            frame = frame.f_back
        raise KeyboardInterrupt
