"""Shows how far a run has come in model time."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_PATIENCE = 1.0  # Seconds before a bar appears unasked.
_FORMAT = "{percentage:3.0f}% |{bar}| t = ±{n:.4g} of ±{total:.4g} [{elapsed}, {remaining} left]"


@contextmanager
def progress_bar(
    until: float, wanted: bool | None, start: float = 0.0, direction: int = 1
) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the time reached. With `wanted=None`, only a long run on a
    terminal shows a bar. A log gets a line for each tenth of the run."""
    on_terminal = bool(sys.stderr and sys.stderr.isatty())
    due = time.monotonic() + (0 if wanted else _PATIENCE)
    bar: Any = None
    logged, sign = start, "-" * (direction < 0)

    def draw(t: float) -> None:
        nonlocal bar
        if bar is not None:
            bar.update(min(t, until) - bar.n)
        elif time.monotonic() >= due:
            from tqdm import tqdm

            form = _FORMAT.replace("±", sign)
            bar = tqdm(total=until, initial=t, bar_format=form, miniters=0, leave=bool(wanted))

    def log(t: float) -> None:
        nonlocal logged
        if int(10 * (t / until)) > int(10 * (logged / until)):
            logged = t
            line = f"{t / until:4.0%}  t = {sign}{t:.6g} of {sign}{until:.6g}"
            print(line, file=sys.stderr, flush=True)

    try:
        if wanted or (wanted is None and on_terminal):
            yield draw if on_terminal else log
        else:
            yield lambda t: None
    finally:
        if bar is not None:
            bar.close()
