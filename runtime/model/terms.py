"""A problem's sources and diffusivities as fields, with each source sorted by how it acts."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

from ..fields import Field, make_field
from ..fields.callables import is_function
from ..fields.formula import Formula, parse
from ..fields.formula.tree import Node, as_number, number
from ..fields.formulas import FormulaField, is_zero
from ..fields.gridded import is_gridded
from ..support.errors import InputError
from .flow import Flow
from .problem import DENSITY, diffusivities_of, sources_of

_FORCING, _NONLINEAR = "(forcing)", "(nonlinear)"  # No tracer in a formula can have these names.


@dataclass(frozen=True, eq=False)
class Sources:
    """du_i/dt = forcing_i + sum_j linear_ij u_j + nonlinear_i(u). It counts stored fields."""

    forcing: list[tuple[int, Field]]  # A field may have several.
    linear: dict[tuple[int, int], FormulaField]
    nonlinear: dict[int, Formula]
    coefficients: list[FormulaField]  # The parts of those that vary, and name no tracer.

    @property
    def fields(self) -> list[Field]:
        return [*(field for _, field in self.forcing), *self.linear.values(), *self.coefficients]


def make_diffusivities(flow: Flow) -> dict[int, Field]:
    """By axis, without those that are zero."""
    names = list(flow.problem.axes)
    fields = {
        names.index(axis): _field(flow, label, data)
        for axis, (label, data) in diffusivities_of(flow.problem).items()
    }
    return {axis: field for axis, field in sorted(fields.items()) if not is_zero(field)}


def make_sources(flow: Flow) -> Sources:
    axes, parameters = list(flow.problem.axes), flow.problem.parameters or {}
    names = [*axes, "t", *parameters]
    unknowns = [name for name in flow.names if name not in names]
    forcing, linear, nonlinear, coefficients = [], {}, {}, []
    for tracer, parts in sources_of(flow.problem).items():
        i, terms = flow.names.index(tracer), defaultdict[str, list[Node]](list)
        for label, data in parts:
            if is_gridded(data) or is_function(data):
                forcing.append((i, _field(flow, label, data, tracer)))
                continue
            formula = parse(data, [*names, *unknowns], label)
            formula = formula.negating("t") if flow.direction < 0 else formula
            for kind, term in _sorted_terms(formula.root, unknowns):
                if flow.carried and kind == DENSITY:  # It is no mixing ratio, as the tracers are.
                    kind, term = _NONLINEAR, Node("product", (term, Node("name", name=kind)))
                terms[kind].append(term)
        label = source_label(flow, i)
        for kind, nodes in terms.items():
            formula = Formula(nodes[0] if len(nodes) == 1 else Node("sum", tuple(nodes)))
            if kind == _NONLINEAR:
                nonlinear[i] = formula
                for node in dict.fromkeys(_coefficients(formula.root, unknowns, [*axes, "t"])):
                    coefficients.append(FormulaField(Formula(node), axes, parameters, label))
            elif not is_zero(field := FormulaField(formula, axes, parameters, label)):
                if kind == _FORCING:
                    forcing.append((i, field))
                else:
                    linear[i, flow.names.index(kind)] = field
    sources = Sources(forcing, linear, nonlinear, coefficients)
    if flow.direction < 0:
        _check_reversible(sources, flow)
    return sources


def source_label(flow: Flow, field: int) -> str:
    return f"The source of {flow.names[field]}"


def _field(flow: Flow, label: str, data: Any, tracer: str | None = None) -> Field:
    if is_gridded(data):
        return flow.gridded(label, tracer)
    field = make_field(data, list(flow.problem.axes), flow.problem.parameters or {}, label, True)
    return field.reflected() if flow.direction < 0 else field


def _sorted_terms(node: Node, unknowns: Collection[str]) -> Iterator[tuple[str, Node]]:
    """The terms of a sum, each with its kind. A linear one is its unknown and its coefficient."""
    named = [n for n, arg in enumerate(node.args) if not arg.names.isdisjoint(unknowns)]
    if node.names.isdisjoint(unknowns):
        yield _FORCING, node
    elif node.op == "name":
        yield node.name, number(1)
    elif node.op == "sum":
        for arg in node.args:
            yield from _sorted_terms(arg, unknowns)
    elif node.op == "where" and 0 not in named:
        test, zero = node.args[0], number(0)
        for kind, term in _sorted_terms(node.args[1], unknowns) if node.args[1] != zero else ():
            yield kind, Node("where", (test, term, zero))
        for kind, term in _sorted_terms(node.args[2], unknowns) if node.args[2] != zero else ():
            yield kind, Node("where", (test, zero, term))
    elif (
        node.op in ("negative", "product")
        and len(named) == 1
        and node.args[named[0]].op != "divisor"
    ):
        before, after = node.args[: named[0]], node.args[named[0] + 1 :]
        for kind, term in _sorted_terms(node.args[named[0]], unknowns):
            yield kind, Node(node.op, (*before, term, *after))
    else:
        yield _NONLINEAR, node


def _coefficients(node: Node, unknowns: Collection[str], variables: list[str]) -> Iterator[Node]:
    """The largest parts of a formula that name some of the variables, and no unknown."""
    if node.op == "where" and not node.names.isdisjoint(unknowns):
        test, zero = node.args[0], number(0)
        yield from _coefficients(test, unknowns, variables)
        if test.names.isdisjoint(unknowns):  # A branch may have no value outside its own part.
            for part in _coefficients(node.args[1], unknowns, variables):
                yield Node("where", (test, part, zero))
            for part in _coefficients(node.args[2], unknowns, variables):
                yield Node("where", (test, zero, part))
    elif not node.names.isdisjoint(unknowns) or node.op == "divisor":
        for arg in node.args:
            yield from _coefficients(arg, unknowns, variables)
    elif not node.names.isdisjoint(variables):
        yield as_number(node)


def _check_reversible(sources: Sources, flow: Flow) -> None:
    faults = [(i, "is not linear in the tracers") for i in sources.nonlinear]
    faults += [(i, f"makes it from {flow.names[j]}") for i, j in sources.linear if i != j]
    if faults:
        raise InputError(
            f"{source_label(flow, faults[0][0])} {faults[0][1]}, and such a reaction has no "
            "meaning in a backward run. There, a source may hold only its own tracer's decay, and "
            "terms without tracers."
        )
