"""Chooses a picture's range and its colours."""

from collections.abc import Sequence

import matplotlib
import numpy as np
from matplotlib.colors import Colormap, ListedColormap, LogNorm, Normalize

from ...support.errors import InputError
from .view import Style

_DECADES = 4  # That a logarithmic scale shows, unless a range is given.
_BLANK = 0.005  # Of the peak. A linear scale leaves less than this white.
# What is below zero is more than a scheme's ripples, with these shares of the peak and of the mass.
_SIGNED, _SIGNED_MASS = 0.2, 0.15
_UNDERSHOOT = "#c6dbef"


def limits(name: str, series: Sequence[np.ndarray], style: Style) -> tuple[float, float]:
    """The range to show, of a field's values in all frames."""
    if style.range is not None:
        return style.range[0], style.range[1]
    lo, hi = min(values.min() for values in series), max(values.max() for values in series)
    if not style.log:
        return lo, hi
    if hi <= 0:
        raise InputError(f"{name} is nowhere above 0, so it has no logarithmic scale.")
    return min(max(lo, hi / 10**_DECADES), hi / 10), hi


def _has_troughs(values: np.ndarray) -> bool:
    """Whether much of a field is below zero. A plume's undershoots may be deep, but are narrow."""
    return bool(-values[values < 0].sum() > _SIGNED_MASS * values[values > 0].sum())


def colour_scale(
    name: str, series: Sequence[np.ndarray], style: Style
) -> tuple[Normalize, Colormap, str]:
    """The norm, the colours, and the ends of the colour bar that have a colour beyond them.

    Zero is white wherever a field reaches it, so that the background is blank.
    """
    lo, hi = limits(name, series, style)
    is_fixed, warm = style.range is not None, matplotlib.colormaps["YlOrRd"]
    if style.log:
        return LogNorm(lo, hi), warm.with_extremes(under="white", bad="white"), "min"
    if hi - lo <= 1e-12 * abs(hi):  # A uniform field, whose rounding is no pattern.
        lo, hi = min(lo, 0), max(hi, 0) or float(lo == 0)
    if lo < -_SIGNED * hi and (is_fixed or any(map(_has_troughs, series))):
        size = max(-lo, hi)
        norm = Normalize(lo, hi) if is_fixed else Normalize(-size, size)
        shades = 0.5 + np.linspace(norm.vmin or 0, norm.vmax or 0, 255) / (2 * size)
        colours = matplotlib.colormaps["RdBu_r"](shades)
        whitened = np.minimum(colours / matplotlib.colormaps["RdBu_r"](0.5), 1)
        return norm, ListedColormap(whitened), "neither"
    if lo > _BLANK * hi:
        return Normalize(lo, hi), matplotlib.colormaps["viridis"], "neither"
    bottom = lo if is_fixed else -_BLANK * hi
    shares = np.linspace(bottom / hi, 1, 1024)
    colours = warm(np.clip(shares, 0, 1))
    colours[shares <= _BLANK] = 1
    under = "white" if is_fixed else _UNDERSHOOT
    extend = "min" if lo < bottom else "neither"
    return Normalize(bottom, hi), ListedColormap(colours).with_extremes(under=under), extend
