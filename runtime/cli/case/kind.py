"""What a case file must know of an equation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ...equations.setup import Definition
from ...model.numbers import Numbers
from ...model.scheme import Scheme
from .table import Table

COMMON_KEYS = (
    "equation",
    "until",
    "save_every",
    "save_at",
    "refine",
    "initial",
    "parameters",
    "scheme",
)


@dataclass(frozen=True)
class Kind:
    name: str  # A part of the identity of released files.
    keys: Sequence[str]  # At the top level, beside the common ones.
    required: Sequence[str]
    read: Callable[[Table, Numbers], dict[str, Any]]  # The arguments of `define`.
    define: Callable[..., Definition]  # It is also given `parameters`, if there are any.
    check_scheme: Callable[[Scheme], None] = lambda scheme: None
    why_no_units: str | None = None  # If times and lengths must be plain numbers.
