"""The bounds that a limiter is to keep, and whether the equation and the data allow them."""

from collections.abc import Callable

import numpy as np

from ..equation import Equation
from ..errors import InputError
from ..fields import Field
from ..fields.callables import CallableField
from ..fields.extremes import largest, sample_lines
from ..fields.formulas import is_zero
from ..scheme import Scheme
from ..space.projection import Projected
from ..space.rescaling import Bounds

_ROUND_OFF = 1e-14


def check_maximum_principle(equation: Equation, scheme: Scheme) -> None:
    if scheme.limiter in (None, "positivity") or equation.carried or scheme.bounds == (0, np.inf):
        return
    if cause := _compression(equation):
        where = "the equation" if len(equation.axes) == 1 else "a sweep along one axis"
        raise InputError(
            f"limiter={scheme.limiter!r} needs a maximum principle, and {where} has none here: "
            f"{cause}, which compresses the field. Use limiter='positivity', or give the problem "
            "a density (such as density=1) to bound the tracers as mixing ratios."
        )


def _compression(equation: Equation) -> str | None:
    if equation.on_sphere:
        return "the meridians converge"
    for i, (field, axis) in enumerate(zip(equation.velocity, equation.axes, strict=True)):
        name = field.axes[i]
        varies = name in field.variables
        if isinstance(field, CallableField):
            *grid, times = np.ix_(*sample_lines(field, equation.axes, equation.until))
            values = field.values(grid, times)
            varies = values.ndim > i and bool(np.ptp(values, axis=i).any())
        if varies:
            return f"the velocity along {name} varies with {name}"
        if axis.boundary == "wall" and equation.rates[i] > 0:
            return f"the flow along {name} meets a wall"
    return None


def find_bounds(equation: Equation, scheme: Scheme, projected: Projected) -> Bounds:
    """Each stored field's bounds. A density's are not used: it has a floor of its own."""
    fields = len(equation.names)
    lowest, highest = np.zeros(fields), np.full(fields, np.inf)
    for i in range(equation.carried, fields) if scheme.limiter else ():
        low, high = _range(equation, i)
        low, high = min(low, projected.lowest[i]), max(high, projected.highest[i])
        asked = (0, np.inf) if scheme.limiter == "positivity" else scheme.bounds
        lowest[i], highest[i] = asked or (low, high)
        slack = _ROUND_OFF * max(abs(low), abs(high))
        if low < lowest[i] - slack or high > highest[i] + slack:
            raise InputError(
                f"limiter={scheme.limiter!r} is to keep {equation.names[i]} in [{lowest[i]:g}, "
                f"{highest[i]:g}], but its initial and inflow data span [{low:.15g}, {high:.15g}]. "
                + ("Widen bounds." if scheme.bounds else "Clip the data, or leave the limiter out.")
            )
    return lowest, highest


def _range(equation: Equation, field: int) -> tuple[float, float]:
    """Of a field's initial data, and of its inflow where and when the flow enters."""
    initial = equation.initial[field]
    samplings: list[tuple[Callable[..., np.ndarray], list[np.ndarray]]] = [
        (lambda *at: initial.values(at[:-1], 0.0), sample_lines(initial, equation.axes, 0))
    ]
    for i, axis in enumerate(equation.axes):
        for side, inward in ((axis.lo, 1), (axis.hi, -1)) if axis.boundary == "open" else ():
            inflow, velocity = equation.inflow[field], equation.velocity[i]
            lines = [
                max(own, other, key=len)
                for own, other in zip(
                    sample_lines(inflow, equation.axes, equation.until),
                    sample_lines(velocity, equation.axes, equation.until),
                    strict=True,
                )
            ]
            lines[i] = np.array([side])
            if not is_zero(velocity):
                samplings.append((_where_entering(inflow, velocity, inward), lines))
    return (
        -max(largest(lambda *at, f=values: -f(*at), lines) for values, lines in samplings),
        max(largest(values, lines) for values, lines in samplings),
    )


def _where_entering(inflow: Field, velocity: Field, inward: int) -> Callable[..., np.ndarray]:
    def values(*at: np.ndarray) -> np.ndarray:
        entering = inward * velocity.values(at[:-1], at[-1]) > 0
        return np.where(entering, inflow.values(at[:-1], at[-1]), np.nan)

    return values
