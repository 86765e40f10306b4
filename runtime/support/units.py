"""Units and quantities such as "500 km"."""

import math
import re
import unicodedata
from functools import lru_cache

from .errors import InputError
from .unit_syntax import read_unit

MAX_LENGTH = 200
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\W\d]+)\s*")


@lru_cache(maxsize=256)
def factor(units: str, target: str) -> float | None:
    """How many of `target` make one of `units`, or None if they measure different things."""
    if any(len(text) > MAX_LENGTH or not text.isprintable() for text in (units, target)):
        return None
    text, wanted = _plain_letters(units), read_unit(_plain_letters(target))
    for spelling in (text, _repaired(text)):
        unit = read_unit(spelling)
        # No factor takes one shifted scale to another, unless they begin at the same place.
        if unit and wanted and wanted.size and unit[1:] == wanted[1:]:
            scale = unit.size / wanted.size
            return scale if scale and math.isfinite(scale) else None
    return None


def _plain_letters(text: str) -> str:
    return unicodedata.normalize("NFKC", text).replace("−", "-").strip()


def _repaired(text: str) -> str:
    """Files write "M/S", "ms-1" for "m s-1" (not "per millisecond") and "mb" (not "millibarn")."""
    text = re.sub(r"(?<=m)s(?=(\^|\*\*)?-1)", " s", text.lower().replace("_", " "))
    return re.sub(r"\b([hk]?)pa\b", r"\1Pa", re.sub(r"\bmb\b", "mbar", text))


def is_plain(units: str) -> bool:
    """Whether `units` mark plain numbers."""
    return units.strip().lower() in ("1", "dimensionless", "nondimensional")


def is_month_or_year(units: str) -> bool:
    """UDUNITS gives these a mean length, which no calendar follows."""
    return re.search(r"(?<![a-z_])(months?|years?|yr)\b", units.lower()) is not None


def quantity(text: str, target: str) -> float | None:
    """A number with one unit, such as "2 days", in `target`. None if `text` is anything else."""
    match = _QUANTITY.fullmatch(text) if len(text) <= MAX_LENGTH else None
    if match is None or (scale := factor(match[2], target)) is None:
        return None
    # Fifteen digits drop the product's rounding, so that "1.1 hours" is exactly "66 minutes".
    return float(f"{float(match[1]) * scale:.15g}")


def duration(text: str, name: str) -> float:
    """The seconds in a duration such as "6 hours"."""
    if is_month_or_year(text):
        raise InputError(f"{name} cannot be {text!r}: months and years vary in length. Use days.")
    seconds = quantity(text, "s")
    if seconds is None or not math.isfinite(seconds):
        raise InputError(
            f'{name} must be a number without quotes, or a duration with one unit such as "1.5 '
            f'hours", got {text!r:.80}.'
        )
    return seconds
