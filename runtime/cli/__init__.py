"""The `geldg` command. Whatever goes wrong is told in one message, with no traceback."""

import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import redirect_stderr, redirect_stdout, suppress

from ..support.errors import BuildError, InputError, StabilityError
from .commands import dispatch, shared_rank

_INTERRUPTED = 130  # As shells report it.


def main(arguments: Sequence[str] | None = None) -> int:
    given = list(sys.argv[1:] if arguments is None else arguments)
    if shared_rank(given) == 0:
        return _status(given)
    # The ranks of a run share their errors, and the first speaks for all.
    with (
        open(os.devnull, "w") as void,
        redirect_stdout(void),
        redirect_stderr(void),
        suppress(Exception),
    ):
        return _status(given)
    return 1


def _status(arguments: list[str]) -> int:
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _tell(f"warning: {message}")
            status = dispatch(arguments)
        sys.stdout.flush()
        return status
    except KeyboardInterrupt as error:
        _tell("interrupted.", error)
        return _INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # For the flush at exit.
    except (InputError, BuildError, StabilityError) as error:
        _tell(f"error: {error}", error)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        _tell(f"error: {where}{error.strerror or error}", error)
    except MemoryError as error:
        _tell("error: Out of memory. Use fewer cells or a lower degree.", error)
    return 1


def _tell(message: str, error: BaseException | None = None) -> None:
    print("geldg:", message, *getattr(error, "__notes__", ()), file=sys.stderr)
