"""Shows how far a run has come in model time."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_PATIENCE = 1.0  # Seconds before a bar appears unasked.
_FORMAT = "{percentage:3.0f}% |{bar}| t = {n:.4g} of {total:.4g} [{elapsed}, {remaining} left]"


@contextmanager
def progress_bar(
    until: float, wanted: bool | None, start: float = 0.0
) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the time reached. With `wanted=None`, only a long run on a
    terminal shows a bar. A log gets a line for each tenth of the run."""
    on_terminal = bool(sys.stderr and sys.stderr.isatty())
    due = time.monotonic() + (0 if wanted else _PATIENCE)
    bar: Any = None
    logged = start

    def draw(t: float) -> None:
        nonlocal bar
        if bar is not None:
            bar.update(min(t, until) - bar.n)
        elif time.monotonic() >= due:
            from tqdm import tqdm

            bar = tqdm(total=until, initial=t, bar_format=_FORMAT, miniters=0, leave=bool(wanted))

    def log(t: float) -> None:
        nonlocal logged
        if int(10 * (t / until)) > int(10 * (logged / until)):
            logged = t
            print(f"{t / until:4.0%}  t = {t:.6g} of {until:.6g}", file=sys.stderr, flush=True)

    try:
        if wanted or (wanted is None and on_terminal):
            yield draw if on_terminal else log
        else:
            yield lambda t: None
    finally:
        if bar is not None:
            bar.close()
