"""The threads that share a sweep. See templates/sweep/threads.pxi."""

import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from .kernels import load_kernel

_NAP = 0.002  # Seconds between looks at a helper that is slow to finish.


class ThreadPool:
    def __init__(self, size: int, k: int = 0):
        self.size, self._k = size, k
        self._executor = ThreadPoolExecutor(max(size - 1, 1), "geldg")
        self._helpers: list[Any] = []

    def take_helpers_from(self, kernel: Any) -> None:
        """Any kernel's will do. If none is given in time, one of degree k is loaded."""
        self._helpers = self._helpers or [kernel.Helper() for _ in range(self.size - 1)]

    def run(self, shared: Any, jobs: Sequence[Any]) -> None:
        """Runs the first job on this thread, where it sees Ctrl-C, and the others beside it.

        Each job takes pieces of the `shared` work until none is left, so a late one is not needed.
        """
        if len(jobs) > 1 and not self._helpers:
            self.take_helpers_from(load_kernel(self._k, "shift"))
        helpers = self._helpers[: len(jobs) - 1]
        try:
            for helper, job in zip(helpers, jobs[1:], strict=True):
                if helper.ask(job):
                    self._executor.submit(helper.serve)
            jobs[0].run()
            _release(helpers)
        except BaseException:
            shared.stop()
            _release(helpers)
            raise
        for job in jobs:
            if job.error is not None:
                raise job.error

    def share(self, work: Callable[[slice], None], parts: Sequence[slice]) -> None:
        """Has the threads take the parts in turn. That gains only if `work` releases the GIL."""
        if len(parts) == 1:
            return work(parts[0])
        shared = _Shared(work, parts)
        self.run(shared, [shared] * max(min(self.size, len(parts)), 1))

    def close(self) -> None:
        self._executor.shutdown()


class _Shared:
    def __init__(self, work: Callable[[slice], None], parts: Iterable[slice]):
        self._work, self._parts = work, iter(parts)
        self.error: BaseException | None = None  # A helper leaves here what it raised.

    def run(self) -> None:
        for part in self._parts:
            self._work(part)

    def stop(self) -> None:
        for _ in self._parts:
            pass


def _release(helpers: Sequence[Any]) -> None:
    for helper in helpers:
        while not helper.release():
            time.sleep(_NAP)
