"""The threads that share a sweep. See templates/sweep/threads.pxi."""

import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from .kernels import load_kernel

_NAP = 0.002  # Seconds between looks at a helper that is slow to finish.


class ThreadPool:
    def __init__(self, size: int, k: int = 0):
        """Its helpers belong to the kernel of degree `k`."""
        self.size = size
        self._executor = ThreadPoolExecutor(max(size - 1, 1), "geldg")
        kernel: Any = load_kernel(k) if size > 1 else None
        self._helpers = [kernel.Helper() for _ in range(size - 1)]

    def run(self, shared: Any, jobs: Sequence[Any]) -> None:
        """Runs the first job on this thread, where it sees Ctrl-C, and the others beside it.

        Each job takes pieces of the `shared` work until none is left, so a late one is not needed.
        """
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
