"""The errors and the warning that users meet, and the wording that they share."""

import difflib
import inspect
import warnings
from collections.abc import Iterable

_ROOT = __name__.partition(".")[0]


class InputError(ValueError):
    """A problem, scheme, formula or file cannot be used as given."""


class BuildError(RuntimeError):
    """A kernel could not be compiled or loaded."""


class StabilityError(ArithmeticError):
    """A step cannot be taken, or gave values that cannot be trusted."""


class AccuracyWarning(UserWarning):
    """The run goes on, but its result may be far from the true solution."""


def warn(message: str) -> None:
    """An AccuracyWarning that points at the user's own call."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == _ROOT:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)


def percent(share: float) -> str:
    """With two digits, and as a plain ratio where a percentage would be hard to read."""
    return f"{float(f'{100 * share:.2g}'):g}%" if 1e-3 <= share < 100 else f"{share:.1e}"


def suggest(name: object, known: Iterable[str]) -> str:
    """A sentence that names the nearest known spelling, if any, and lists the choices."""
    choices = list(known)
    nearest = difflib.get_close_matches(str(name), choices, n=1)
    guess = f"Did you mean {nearest[0]!r}? " if nearest else ""
    return f"{guess}The choices are {', '.join(map(repr, choices))}."
