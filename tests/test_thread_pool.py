"""Helper threads: awake between sweeps, asleep after a pause, and never left at work."""

import threading
import time

import pytest

from runtime.sweeps.thread_pool import ThreadPool


class Meeting:
    """A job that ends only if all the pool's threads are in it at once."""

    def __init__(self, size, fails=False):
        self.barrier, self.fails, self.error = threading.Barrier(size), fails, None
        self.threads, self.done = set(), []

    def run(self):
        self.threads.add(threading.get_ident())
        self.barrier.wait(60)
        if threading.current_thread().name.startswith("geldg"):
            if self.fails:
                raise KeyError("in a helper")
            time.sleep(0.01)
        self.done.append(True)

    def stop(self):
        self.barrier.abort()


@pytest.fixture
def pool():
    pool = ThreadPool(3, k=1)
    yield pool
    pool.close()
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("geldg")]


def test_every_helper_takes_part_after_any_pause_and_is_waited_for(pool):
    for pause in [0, 0, 0.05, *(i / 5000 for i in range(20))]:  # Helpers leave after 0.002 s.
        time.sleep(pause)
        job = Meeting(3)
        pool.run(job, [job] * 3)
        assert len(job.threads) == len(job.done) == 3


def test_an_error_in_a_helper_reaches_the_caller(pool):
    job = Meeting(3, fails=True)
    with pytest.raises(KeyError, match="in a helper"):
        pool.run(job, [job] * 3)
