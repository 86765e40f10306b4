"""The errors and the warning that users meet, and the wording that they share."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A problem, scheme, formula or file cannot be used as given."""


class BuildError(RuntimeError):
    """A kernel could not be compiled or loaded."""


class StabilityError(ArithmeticError):
    """A step cannot be taken, or gave values that cannot be trusted."""


class AccuracyWarning(UserWarning):
    """The run goes on, but its result may be far from the true solution."""


def suggest(name: object, known: Iterable[str]) -> str:
    """A sentence that names the nearest known spelling, if any, and lists the choices."""
    choices = list(known)
    nearest = difflib.get_close_matches(str(name), choices, n=1)
    guess = f"Did you mean {nearest[0]!r}? " if nearest else ""
    return f"{guess}The choices are {', '.join(map(repr, choices))}."
