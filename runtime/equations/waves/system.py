"""A user's system, checked, with its flux written as a matrix along each axis."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from ...domain.axis import Axis
from ...fields import check_field
from ...fields.callables import is_function
from ...fields.formula import parse, tree
from ...fields.formula.text import to_text
from ...fields.formula.tree import FormulaError, Node
from ...fields.gridded import is_gridded
from ...model.problem import Problem, check_name
from ...operators.pointwise import MAX_ROWS
from ...support.errors import InputError, suggest
from .entries import ZERO, Entry, symbols_in

MAX_AXES, MAX_UNKNOWNS, MAX_COEFFICIENTS = 3, MAX_ROWS, 100
_LARGEST_POWER = 6  # That SymPy may multiply out.


class System:
    """U_t + Σ (A_d U)_d = 0. An entry of A_d is a rational function of the `symbols`.

    A symbol is a parameter, a coefficient, or a part of the flux that SymPy need not look into.
    """

    def __init__(self, axes: Any, flux: Any, unknowns: Any, parameters: Any, coefficients: Any):
        blank = Problem(axes, dict.fromkeys(axes, 0) if isinstance(axes, Mapping) else {}, 0)
        if len(blank.axes) > MAX_AXES:
            raise InputError(f"Waves can have 1 to {MAX_AXES} axes, got {len(blank.axes)}.")
        self.axes: Mapping[str, Axis] = blank.axes
        self.parameters = Problem(blank.axes, blank.velocity, 0, None, parameters).parameters or {}
        self.formulas: dict[str, Node] = {}  # The coefficients that are formulas, written out.
        self.data: dict[str, Any] = {}  # Those that are functions or gridded.
        self._as_given: dict[str, Node] = {}
        self._read_coefficients({} if coefficients is None else coefficients)
        self.unknowns = self._checked_unknowns(unknowns)
        self.symbols: list[Node] = []
        self._check_flux(flux)
        self.matrices = {
            axis: [self._row(axis, name, flux.get(axis, {}).get(name, 0)) for name in self.unknowns]
            for axis in self.axes
        }

    @property
    def names(self) -> list[str]:
        """Those that a coefficient or an initial formula may use."""
        return [*self.axes, *self.parameters, *self.formulas, *self.data]

    def written_out(self, node: Node, label: str) -> Node:
        """With no names but the axes, the parameters and the data."""
        return substituted(node, self.formulas, label)

    def symbols_along(self, axis: str) -> list[int]:
        return sorted(symbols_in([entry for row in self.matrices[axis] for entry in row]))

    def label(self, symbol: int) -> str:
        node = self.symbols[symbol]
        if node.op == "name" and node.name not in self.axes:
            return f"The coefficient {node.name}"
        return f"The flux's factor {to_text(node):.60}"

    def _read_coefficients(self, coefficients: object) -> None:
        if not isinstance(coefficients, Mapping) or len(coefficients) > MAX_COEFFICIENTS:
            raise InputError(
                f"coefficients must be a dict of up to {MAX_COEFFICIENTS} named fields, like "
                f"{{'K': '2 + sin(x)'}}, got {coefficients!r:.80}."
            )
        for name, given in coefficients.items():
            check_name(name, "A coefficient", self.names)
            label = f"The coefficient {name}"
            check_field(given, self.names, len(self.axes), label, timed=False)
            if is_function(given) or is_gridded(given):
                self.data[name] = given
            else:
                self._as_given[name] = _steady(given, self.names, label)
                self.formulas[name] = self.written_out(self._as_given[name], label)

    def _checked_unknowns(self, unknowns: Iterable[str]) -> list[str]:
        names = list(unknowns)
        if not 1 <= len(names) <= MAX_UNKNOWNS:
            raise InputError(f"A system can have 1 to {MAX_UNKNOWNS} unknowns, got {len(names)}.")
        for i, name in enumerate(names):
            check_name(name, "An unknown", [*self.names, "time", *names[:i]])
        return names

    def _check_flux(self, flux: object) -> None:
        if not isinstance(flux, Mapping) or not all(isinstance(f, Mapping) for f in flux.values()):
            example = f"{{{next(iter(self.axes))!r}: {{{self.unknowns[0]!r}: ...}}}}"
            raise InputError(
                f"flux must be a dict by axis and then by unknown, like {example}, "
                f"got {flux!r:.80}."
            )
        for axis, by_unknown in flux.items():
            if axis not in self.axes:
                raise InputError(f"flux names no axis in {axis!r}. {suggest(axis, self.axes)}")
            for name in by_unknown:
                if name not in self.unknowns:
                    raise InputError(
                        f"The flux along {axis} names no unknown in {name!r}. Each needs an entry "
                        f"in initial, if only 0. {suggest(name, self.unknowns)}"
                    )

    def _row(self, axis: str, name: str, given: object) -> list[Entry]:
        label = f"The flux of {name} along {axis}"
        if is_function(given) or is_gridded(given):
            raise InputError(
                f"{label} must be a formula. Give a function or gridded data a name in "
                "coefficients, and use that name."
            )
        terms = self._linear(_steady(given, [*self.names, *self.unknowns], label), label)
        return [terms.get(unknown, ZERO) for unknown in self.unknowns]

    def _linear(self, node: Node, label: str) -> dict[str, Entry]:
        """The factor of each unknown."""
        holding = [arg for arg in node.args if arg.names & {*self.unknowns}]
        if node.op == "name" and node.name in self.unknowns:
            return {node.name: ["number", "1"]}
        if not holding:
            if node.names or tree.evaluate(node, {}) != 0:
                raise InputError(
                    f"{label} is not linear in the unknowns: its term {to_text(node):.60} has "
                    "none of them."
                )
            return {}
        if node.op == "sum":
            terms = [self._linear(arg, label) for arg in node.args]
            present = (name for name in self.unknowns if any(name in term for term in terms))
            return {name: ["sum", *(t[name] for t in terms if name in t)] for name in present}
        if node.op == "where" and node.args[0] not in holding:
            test, yes, no = node.args
            cases = (tree.as_number(test), yes), (tree.as_number(Node("not", (test,))), no)
            return self._linear(Node("sum", tuple(Node("product", case) for case in cases)), label)
        if node.op not in ("negative", "product") or len(holding) > 1:
            raise InputError(
                f"{label} is not linear in the unknowns: it has {_text(node):.60}. Each term "
                "must be one unknown, times a factor that holds none."
            )
        others = [arg for arg in node.args if arg is not holding[0]]
        factor = self._product(others) if others else ["number", "-1"]
        return {k: ["product", factor, v] for k, v in self._linear(holding[0], label).items()}

    def _entry(self, node: Node) -> Entry:
        given = self._as_given.get(node.name)
        if given and given.names & {*self.formulas, *self.data} and not self._has_axis(given):
            return self._entry(given)  # As in K = c * Z, which SymPy should know.
        match node.op:
            case "number" if to_text(node) != "pi":
                return ["number", repr(node.number)]
            case "negative":
                return ["product", ["number", "-1"], self._entry(node.args[0])]
            case "divisor":
                return ["power", self._entry(node.args[0]), -1]
            case "product":
                return self._product(node.args)
            case "sum" if not self._has_axis(node):
                return ["sum", *map(self._entry, node.args)]
            case "pow" if not node.args[1].names and not self._has_axis(node):
                power = float(tree.evaluate(node.args[1], {}))
                if power.is_integer() and abs(power) <= _LARGEST_POWER:
                    return ["power", self._entry(node.args[0]), int(power)]
        return self._symbol(node)

    def _product(self, factors: Collection[Node]) -> Entry:
        """Factors that name an axis are taken together: only their product need be smooth."""
        placed = [factor for factor in factors if self._has_axis(factor)]
        entries = [self._entry(factor) for factor in factors if factor not in placed]
        if len(placed) == 1:
            entries.append(self._entry(placed[0]))
        elif placed:
            first = [tree.number(1)] * (placed[0].op == "divisor")
            entries.append(self._symbol(Node("product", (*first, *placed))))
        return ["product", *entries]

    def _symbol(self, node: Node) -> Entry:
        if node not in self.symbols:
            self.symbols.append(node)
        return ["coefficient", self.symbols.index(node)]

    def _has_axis(self, node: Node) -> bool:
        return not node.names.isdisjoint(self.axes)


def substituted(node: Node, values: Mapping[str, Node], label: str) -> Node:
    def rebuilt(part: Node) -> Node:
        if part.names.isdisjoint(values):
            return part
        return values[part.name] if part.name else tree.operation(part.op, *map(rebuilt, part.args))

    try:
        return rebuilt(node)
    except FormulaError as error:
        raise InputError(f"{label} is too long with its coefficients put in. {error}") from None


def _steady(given: object, names: Collection[str], label: str) -> Node:
    root = parse(given, [*names, "t"], label).root
    if "t" in root.names:
        raise InputError(f"{label} depends on t, but the medium of a wave must be steady.")
    return root


def _text(node: Node) -> str:
    return to_text(Node("product", (tree.number(1), node)) if node.op == "divisor" else node)
