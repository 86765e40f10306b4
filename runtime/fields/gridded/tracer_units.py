"""Converts between the units of a tracer's data."""

import re

from ...support.errors import InputError
from ...support.units import factor

_RATIO = re.compile(r"\s*([^\s/]+)\s*(?:/|\sper\s)\s*\S+\s*|\s*(\S+?)[\s.*]+\S+?(?:\^|\*\*)?-\d\s*")
_PARTS = re.compile(r"pp[mb]", re.IGNORECASE)
_PARTS_BY_VOLUME = re.compile(r"pp[mbt]v", re.IGNORECASE)


def conversion(given: str | None, wanted: str | None, label: str) -> float:
    """The factor that takes the data called `label` to the units of their initial data."""
    scale = factor(given, wanted) if given and wanted else None
    # UDUNITS takes a ratio of masses and a ratio of moles alike for a plain number.
    if given and wanted and factor(wanted, "1") is not None:
        kinds = {_ratio_of(given), _ratio_of(wanted)}
        is_plain = None in kinds and scale == 1 and "1" in (given, wanted)
        if not is_plain and (len(kinds) > 1 or None in kinds):
            scale = None
    if scale is None:
        ours, theirs = (f"the units {u!r}" if u else "no units" for u in (given, wanted))
        raise InputError(
            f"{label} has {ours}, but its initial data have {theirs}. Convert one of them, "
            "or if they mean the same, give both the same `units`."
        )
    return scale


def _ratio_of(units: str) -> str | None:
    """What a ratio such as g/kg compares, if its units tell."""
    if _PARTS_BY_VOLUME.fullmatch(units.strip()):
        return "mol"  # In a gas, volumes are as moles.
    if _PARTS.fullmatch(units.strip()):
        return "parts"  # Of mass or of volume, but alike in one tracer's data.
    if (ratio := _RATIO.fullmatch(units)) is None:
        return None
    return next((base for base in ("kg", "mol", "m3") if factor(ratio[1] or ratio[2], base)), None)
