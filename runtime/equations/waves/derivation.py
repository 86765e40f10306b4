"""Has SymPy derive a system's families, keeps its answer in the cache, and reads it back."""

import json
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from codegen.paths import PACKAGE
from codegen.waves import UNSOLVED

from ...build import fingerprint
from ...build.cache import Recipe, obtain
from ...build.commands import run
from ...fields.formula import parse, tree
from ...fields.formula.text import to_text
from ...fields.formula.tree import Node
from ...support.errors import InputError
from .medium import Medium

MAX_SECONDS = 10.0  # Of processor time.
# The generator is found where it lies, whether or not it is installed.
_PROGRAM = (
    "import sys; sys.path[:0] = sys.argv[1:]; from codegen.waves.__main__ import main; main()"
)


class Term(NamedTuple):
    factor: float
    formula: Node


Matrix = Mapping[tuple[int, int], Term]  # The entries that are not zero.


@dataclass(frozen=True)
class Families:
    """Those along one axis that move. See codegen/waves/families.py.

    The formulas name symbol i as ai, its derivative along the axis as di, and the `parts`.
    """

    speeds: Sequence[Term]
    left: Matrix  # From the unknowns to the characteristic variables.
    right: Matrix  # And back.
    still: Matrix  # The projector on the families that do not move.
    coupling: Matrix
    parts: Mapping[str, Node]
    radicands: Sequence[Node]  # These must be positive.
    divisors: Sequence[Node]  # And these must not vanish.
    printed: Mapping[str, Sequence[str]]  # The lines of the derivation, by style.

    def reversed(self) -> "Families":
        """Those of the negated flux, which run back in time."""
        speeds = [Term(-factor, formula) for factor, formula in self.speeds]
        coupling = {at: Term(-factor, formula) for at, (factor, formula) in self.coupling.items()}
        return replace(self, speeds=speeds, coupling=coupling)


class Values(dict[str, np.ndarray]):
    """The symbols at some points, and the formulas of some families there, each found once."""

    def __init__(self, families: Families, symbols: Mapping[str, np.ndarray]):
        super().__init__(symbols)
        self._parts = families.parts
        self._found: dict[Node, np.ndarray] = {}

    def __missing__(self, name: str) -> np.ndarray:
        return self.setdefault(name, self.of(self._parts[name]))

    def of(self, formula: Node) -> np.ndarray:
        if formula not in self._found:
            self._found[formula] = np.asarray(tree.evaluate(formula, self))
        return self._found[formula]

    def matrix(self, matrix: Matrix) -> dict[tuple[int, int], tuple[float, np.ndarray]]:
        return {place: (term.factor, self.of(term.formula)) for place, term in matrix.items()}


class Derivation:
    """What SymPy found of a system. `print` it, or take its `latex()`."""

    def __init__(self, medium: Medium, styles: Sequence[str] = ()):
        """Printing takes a third of SymPy's time, so it is done only in the `styles` given."""
        system = medium.system
        names = [node.name or f"f{i + 1}" for i, node in enumerate(system.symbols)]
        self._parts = {
            name: to_text(node)
            for name, node in zip(names, system.symbols, strict=True)
            if not node.name
        }
        facts = zip(names, medium.signs, medium.symbols, strict=True)
        coefficients: list[dict[str, Any]] = [
            {"name": name, "sign": sign, "axes": sorted(field.variables)}
            for name, sign, field in facts
        ]
        request = {
            "unknowns": system.unknowns,
            "matrices": system.matrices,
            "styles": styles,
            "coefficients": coefficients,
        }
        answers = _derive(request)
        if any(isinstance(found, str) and UNSOLVED in found for found in answers):
            # With the constants as numbers, the polynomial may have factors or known roots.
            for known, size in zip(coefficients, medium.sizes, strict=True):
                if not known["axes"]:
                    known["value"] = repr(float(known["sign"] * size))
            answers = _derive(request)
        self.families: dict[str, Families] = {}
        for axis, found in zip(system.axes, answers, strict=True):
            if isinstance(found, str):
                raise InputError(f"The flux along {axis} {found}.")
            self.families[axis] = found

    def __str__(self) -> str:
        blocks = [[f"{name} = {text}" for name, text in self._parts.items()]]
        blocks += [
            [f"Along {axis}:", *found.printed["text"]] for axis, found in self.families.items()
        ]
        return "\n\n".join("\n".join(block) for block in blocks if block)

    __repr__ = __str__

    def latex(self) -> str:
        lines = [rf"f_{{{name[1:]}}} &= \verb|{text}|" for name, text in self._parts.items()]
        lines += [line for found in self.families.values() for line in found.printed["latex"]]
        return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"

    def _repr_latex_(self) -> str:
        return f"$${self.latex()}$$"


def _derive(request: dict[str, Any]) -> list[Families | str]:
    """Along each axis, the families or why there are none."""

    def make(folder: Path) -> None:
        (folder / "request.json").write_text(json.dumps(request | {"seconds": MAX_SECONDS}))
        run([sys.executable, "-P", "-c", _PROGRAM, str(PACKAGE.parent), *sys.path], folder)
        if not (folder / "families.json").exists():
            raise InputError(
                f"SymPy could not find the families of this flux within its limit of "
                f"{MAX_SECONDS:g} seconds. Give each long factor a name in coefficients, or write "
                "the system in variables that keep its families apart."
            )

    def load(path: Path) -> list[Families | str]:
        count, answer = len(request["coefficients"]), json.loads(path.read_text())
        return [found.get("refusal") or _read(found, count) for found in answer]

    key = fingerprint(json.dumps(request), _generator())
    return obtain(Recipe("families", key, "families.json", make, load))


@cache
def _generator() -> str:
    return fingerprint(PACKAGE / "waves")


def _read(found: dict[str, Any], symbols: int) -> Families:
    names = {*found["parts"], *(f"{kind}{i}" for kind in "ad" for i in range(symbols))}

    @cache
    def formula(text: str) -> Node:
        return parse(text, names, "A formula that SymPy derived from the flux").root

    def matrix(name: str) -> Matrix:
        return {(i, j): Term(factor, formula(text)) for i, j, factor, text in found[name]}

    return Families(
        speeds=[Term(factor, formula(text)) for factor, text in found["speeds"]],
        left=matrix("left"),
        right=matrix("right"),
        still=matrix("still"),
        coupling=matrix("coupling"),
        parts={name: formula(text) for name, text in found["parts"].items()},
        radicands=[*map(formula, found["radicands"])],
        divisors=[*map(formula, found["divisors"])],
        printed=found["printed"],
    )
