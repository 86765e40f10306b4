"""A progress bar over model time."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_PATIENCE = 1.0  # Seconds before a bar appears unasked.
_FORMAT = "{percentage:3.0f}% |{bar}| t = {n:.4g} of {total:.4g} [{elapsed}, {remaining} left]"


@contextmanager
def progress_bar(until: float, wanted: bool | None) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the time reached. With `wanted=None`, only a long run on a
    terminal shows a bar."""
    shown = bool(sys.stderr and sys.stderr.isatty()) if wanted is None else wanted
    due = time.monotonic() + (0 if wanted else _PATIENCE)
    bar: Any = None

    def report(t: float) -> None:
        nonlocal bar
        if bar is not None:
            bar.update(t - bar.n)
        elif shown and time.monotonic() >= due:
            from tqdm import tqdm

            bar = tqdm(total=until, initial=t, bar_format=_FORMAT, miniters=0, leave=bool(wanted))

    try:
        yield report
    finally:
        if bar is not None:
            bar.close()
