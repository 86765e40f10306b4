"""A wall as a mirror, in which some unknowns change their sign. These are zero at the wall."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from ...support.errors import InputError, suggest
from .entries import is_zero
from .system import System

_VELOCITY = re.compile(
    r"([uvwqmj]|h[uvw]|rho_?[uvw])_?[xyz0-9]?|.*(vel|mom|discharge|flow).*", re.I
)

Links = list[tuple[int, int, int]]  # Two unknowns, and the product of their signs.


def checked_walls(walls: object, system: System) -> dict[str, list[str]]:
    if not isinstance(walls, Mapping | None):
        raise InputError(f"walls must be a dict like {{'x': 'momentum'}}, got {walls!r:.80}.")
    checked = {}
    for axis, given in (walls or {}).items():
        if axis not in system.axes or system.axes[axis].boundary != "wall":
            raise InputError(f"walls names {axis!r}, which is not an axis with boundary='wall'.")
        checked[axis] = list(given) if isinstance(given, list | tuple) else [given]
        for name in checked[axis]:
            if name not in system.unknowns:
                raise InputError(
                    f"walls names no unknown in {name!r}. {suggest(name, system.unknowns)}"
                )
    return checked


def mirror(
    system: System, signs: Sequence[int | None], axis: str, named: Sequence[str]
) -> tuple[np.ndarray, bool]:
    """The sign of each unknown's image, and whether the whole system is like its image.

    `signs` are the symbols', and `named` are unknowns that the user wants zero at the wall.
    """

    def links(along: str, product: int) -> Links:
        rows, places = system.matrices[along], np.ndindex(len(names), len(names))
        return [(i, j, product) for i, j in places if not is_zero(rows[i][j], signs)]

    names = system.unknowns
    own = links(axis, -1)
    others = [link for name in system.axes if name != axis for link in links(name, 1)]
    if (groups := _groups(len(names), own)) is None:
        raise InputError(
            f"The waves along {axis} cannot reflect from a wall, which needs each to have a mirror "
            "image. No current may cross it, and the unknowns must fall into two sets, like "
            "pressure and velocity, with the flux of each set made of the other."
        )
    image, zeros = np.ones(len(names)), [names.index(name) for name in named]
    wholes = _groups(len(names), own + others) or groups
    for group in groups:
        whole = next(whole for whole in wholes if group.keys() <= whole.keys())
        wanted = {group[i] for i in zeros if i in group}
        if len(wanted) > 1:
            raise InputError(
                f"{' and '.join(names[i] for i in zeros if i in group)} cannot all be zero at a "
                f"wall of {axis}, since one is the flux of another. Name one of them in walls."
            )
        if len(group) > 1 or len(whole) > 1:
            signed = group if wanted else whole
            odd = next((signed[i] for i in zeros if i in signed), 0) or _odd(signed, names, axis)
            image[[*group]] = [-1 if signed[i] == odd else 1 for i in group]
    return image, all(image[i] == image[j] for i, j, _ in others)


def _odd(group: Mapping[int, int], names: Sequence[str], axis: str) -> int:
    """Which of two sets is a velocity normal to the wall: the smaller, or else by its names."""
    if excess := sum(group.values()):
        return -1 if excess > 0 else 1
    likely = {sign for i, sign in group.items() if _VELOCITY.fullmatch(names[i])}
    if len(likely) == 1:
        return likely.pop()
    one, other = (next(names[i] for i in group if group[i] == sign) for sign in (1, -1))
    raise InputError(
        f"Either {one} or {other} may be zero at a wall of {axis}. Say which, as in "
        f"walls={{{axis!r}: {other!r}}}."
    )


def _groups(count: int, links: Links) -> list[dict[int, int]] | None:
    """The linked unknowns, with signs that suit the links. None if no signs do."""
    group_of = [{i: 1} for i in range(count)]
    for i, j, product in links:
        first, second = group_of[i], group_of[j]
        turn = first[i] * second[j] * product
        if first is second and turn < 0:
            return None
        for member, sign in list(second.items()):
            first[member], group_of[member] = turn * sign, first
    return [*{id(group): group for group in group_of}.values()]
