"""Reads units as CF files write them, in the syntax of UDUNITS: "m s-1", "kg/(m^2.s)", "1e-3".

The UDUNITS library itself has no wheels for some of the machines that geldg runs on.
"""

import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

_BASES = ("m", "kg", "s", "A", "K", "mol", "cd")
# By power of ten: a prefix's name, and its symbols.
_PREFIXES = {
    24: "yotta Y", 21: "zetta Z", 18: "exa E", 15: "peta P", 12: "tera T", 9: "giga G", 6: "mega M",
    3: "kilo k", 2: "hecto h", 1: "deka da", -1: "deci d", -2: "centi c", -3: "milli m",
    -6: "micro μ u", -9: "nano n", -12: "pico p", -15: "femto f", -18: "atto a", -21: "zepto z",
    -24: "yocto y",
}  # fmt: skip
_LETTER = r"(?:[^\W\d]|[°′])"
_WORD = re.compile(rf"[%'\"]|{_LETTER}(?:(?:{_LETTER}|\d)*{_LETTER})?")
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_POWER = re.compile(r"(?:\^|\*\*)?([-+]?\d+)")
_OVER = re.compile(r" */ *| +per +", re.IGNORECASE)
_TIMES = re.compile(r" *[*·] *|[-.](?!\d)| +|")
_SHIFT = re.compile(rf" *(?:@|after|from|since|ref) *({_NUMBER.pattern})", re.IGNORECASE)
_OPEN, _CLOSE, _END = re.compile(r"\("), re.compile(r"\)"), re.compile(r"(?=\))|$")


class Unit(NamedTuple):
    size: float  # In SI units. Angles are plain numbers.
    powers: tuple[int, ...] = (0,) * len(_BASES)
    zero: float = 0.0  # Where a shifted scale, such as Celsius, begins, in SI units.

    def times(self, other: "Unit", power: int = 1) -> "Unit":
        pairs = zip(self.powers, other.powers, strict=True)
        size = self.size * other.size**power if power > 0 else self.size / other.size**-power
        return Unit(size, tuple(own + power * theirs for own, theirs in pairs))


def read_unit(text: str) -> Unit | None:
    reader = _Reader(text.replace("#", "1"))
    try:
        unit = reader.product()
    except (ValueError, ArithmeticError):
        return None
    return unit if reader.place == len(text) else None


class _Reader:
    def __init__(self, text: str):
        self.text, self.place = text, 0

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if match := pattern.match(self.text, self.place):
            self.place = match.end()
        return match

    def product(self) -> Unit:
        unit = self.power()
        while not self.take(_END):
            if shift := self.take(_SHIFT):
                return unit._replace(zero=unit.zero + unit.size * float(shift[1]))
            divides = self.take(_OVER) or not self.take(_TIMES)
            unit = unit.times(self.power(), -1 if divides else 1)
        return unit

    def power(self) -> Unit:
        if number := self.take(_NUMBER):
            unit = Unit(float(number[0]))
        elif word := self.take(_WORD):
            unit = _named(word[0])
        elif not (self.take(_OPEN) and (unit := self.product()) and self.take(_CLOSE)):
            raise ValueError
        power = self.take(_POWER)
        return Unit(1.0).times(unit, int(power[1])) if power else unit


def _named(word: str, may_have_symbol: bool = True) -> Unit:
    """A word may begin with any prefixes that are spelled out, and with one prefix's symbol."""
    names, symbols = _table()
    if unit := names.get(word.lower()) or symbols.get(word):
        return unit
    spellings = [(power, text.split()) for power, text in _PREFIXES.items()]
    found = [
        (power, name, True) for power, (name, *_) in spellings if word.lower().startswith(name)
    ]
    if may_have_symbol:
        found += [
            (p, s, False) for p, (_, *short) in spellings for s in short if word.startswith(s)
        ]
    if not found:
        raise ValueError
    power, prefix, is_name = found[0]
    unit = _named(word[len(prefix) :], may_have_symbol and is_name)
    return unit._replace(size=unit.size * float(f"1e{power}"))


@cache
def _table() -> tuple[dict[str, Unit], dict[str, Unit]]:
    """Units by name, singular and plural, and by symbol."""
    names: dict[str, Unit] = {}
    symbols: dict[str, Unit] = {}
    for line in Path(__file__).with_name("unit_table.txt").read_text("utf-8").splitlines():
        if line.startswith("["):
            given = dict(re.findall(r"([A-Za-z]+)(-?\d*)", line))
            powers = tuple(int(given.get(base, 0) or base in given) for base in _BASES)
        elif line and not line.startswith("#"):
            scale, long, short = line.split("|")
            size, _, zero = scale.partition("@")
            unit = Unit(float(size), powers, float(size) * float(zero or 0))
            for name, _, plural in (word.partition("/") for word in long.lower().split()):
                names[name] = names[plural or _plural(name)] = unit
            symbols |= dict.fromkeys(short.split(), unit)
    return names, symbols


def _plural(name: str) -> str:
    if name[-1] == "y" and name[-2] not in "aeiou":
        return name[:-1] + "ies"
    return name + ("es" if name.endswith(("s", "x", "z", "ch", "sh")) else "s")
