"""Numbers as a case file may write them: plain, as a constant formula, or with a unit."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal

from ..fields.formula import parse
from ..support.checks import finite_number, positive_number
from ..support.errors import InputError
from ..support.units import duration, quantity

MAX_SAVES = 1_000_000
_SAME_TIME = 1e-13  # Relative to `until`.
_HAS_UNIT = re.compile(r"\s*[-+]?[\d.,]++(?:[eE][-+]?\d+)?+\s*[^\W\d]")


def has_unit(value: object) -> bool:
    return isinstance(value, str) and _HAS_UNIT.match(value) is not None


@dataclass
class Numbers:
    parameters: Mapping[str, float]
    time_units: str | None = None  # "s" once a duration has had a unit.
    length_units: str | None = None  # "m" once a length has.

    def constant(self, value: object, name: str) -> float:
        if isinstance(value, str):
            value = float(parse(value, self.parameters, name).evaluate(self.parameters))
        return finite_number(value, name)

    def length(self, value: object, name: str) -> float:
        if not has_unit(value):
            return self.constant(value, name)
        if (metres := quantity(str(value), "m")) is None:
            raise InputError(
                f'{name} must be a number, a formula such as "2*pi" or a length such as '
                f'"1.5 km", got {value!r:.80}.'
            )
        self.length_units = "m"
        return finite_number(metres, name)

    def angle(self, value: object, name: str) -> float:
        if has_unit(value):
            raise InputError(f"{name} must be a plain number of degrees, got {value!r:.80}.")
        return self.constant(value, name)

    def time(self, value: object, name: str) -> float:
        if has_unit(value):
            self.time_units = "s"
        return duration(str(value), name) if has_unit(value) else self.constant(value, name)

    def interval(self, value: object, name: str) -> float:
        return positive_number(self.time(value, name), name)

    def times(self, value: object, name: str) -> list[float]:
        values = value if isinstance(value, list) else [value]
        return [self.time(item, name) for item in values]


def multiples(step: float, until: float) -> list[float]:
    """0, step, 2 step, ... up to `until`. In decimal, so that three times 0.1 is 0.3."""
    count = abs(until) / step * (1 + _SAME_TIME)
    if count > MAX_SAVES:
        raise InputError(
            f"save_every gives {count:.3g} outputs, and the limit is {MAX_SAVES:,}. Raise it. "
            "Beside a duration, a plain number counts seconds."
        )
    exact = Decimal(repr(step if until >= 0 else -step))
    return [float(exact * index) + 0.0 for index in range(math.floor(count) + 1)]


def distinct_times(times: list[float], until: float) -> tuple[float, ...]:
    """`times` in order from 0 to `until`, with those that differ only by rounding taken once."""
    sign, end = -1 if until < 0 else 1, abs(until)
    slack = 2 * _SAME_TIME * end
    distinct: list[float] = []
    for time in sorted(sign * time for time in times):
        if not 0 <= time <= end + slack:
            where = "outside the run from 0 to" if time < 0 else "after"
            raise InputError(
                f"save_at holds {sign * time:g}, {where} until = {until:g}. Remove it."
            )
        time = end if time >= end - slack else time
        if not distinct or time - distinct[-1] > slack:
            distinct.append(time)
    if len(distinct) > MAX_SAVES + 1:
        raise InputError(f"There are {len(distinct):,} outputs, and the limit is {MAX_SAVES:,}.")
    return tuple(sign * time + 0.0 for time in distinct)
