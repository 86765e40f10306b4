"""The `geldg` command. Whatever goes wrong is told in one message, with no traceback."""

import os
import sys
import warnings
from collections.abc import Sequence

from ..errors import BuildError, InputError, StabilityError
from .commands import dispatch

_INTERRUPTED = 130  # As shells report it.


def main(arguments: Sequence[str] | None = None) -> int:
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _tell(f"warning: {message}")
            status = dispatch(sys.argv[1:] if arguments is None else list(arguments))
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
