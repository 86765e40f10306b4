"""The threads that share a sweep. Kernels release the GIL, and take blocks of lines in turn."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any


class Team:
    def __init__(self, size: int):
        self.size = size
        self._pool = ThreadPoolExecutor(size - 1, "geldg") if size > 1 else None

    def run(self, sweep: Any, workers: Sequence[Any]) -> list[dict[str, Any]]:
        """Runs the first worker on this thread, where it sees Ctrl-C. Returns their tallies."""
        if self._pool is None or len(workers) == 1:
            return [workers[0].run()]
        others = []
        try:
            for worker in workers[1:]:
                others.append(self._pool.submit(worker.run))
            return [workers[0].run(), *(other.result() for other in others)]
        except BaseException:
            sweep.stop()
            wait(others)
            raise

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown()
