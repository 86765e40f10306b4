"""PyMPDATA, with two iterations and the infinite gauge."""

import time

from ..problems import Case
from ..race import Contestant, Outcome, Setting
from .flow import even_courant_legs, face_pattern, ladder

# MPDATA's limit is on |Cx| + |Cy|, which in the swirl peaks at 3√3/4 times the largest |Cx|.
_CFL = 0.8 / (3 * 3**0.5 / 4)


def run(case: Case, cells: int) -> Outcome:
    from PyMPDATA import Options, ScalarField, Solver, Stepper, VectorField
    from PyMPDATA.boundary_conditions import Periodic

    options = Options(
        n_iters=2,
        infinite_gauge=True,
        nonoscillatory=case.limited,
        third_order_terms=True,  # They halve the error of smooth fields, for a third more time.
    )
    layout = {"halo": options.n_halo, "boundary_conditions": (Periodic(), Periodic())}
    pattern = face_pattern(cells)
    solver = Solver(
        # Compiling for each grid size takes half a minute more a rung, and runs no quicker.
        Stepper(options=options, n_dims=2, n_threads=1),
        ScalarField(case.grid_values(cells), **layout),
        VectorField(pattern, **layout),
    )
    solver.advance(0)  # Compiles.
    start = time.perf_counter()
    for steps, courant in even_courant_legs(case.until, cells, _CFL):
        for axis, component in enumerate(pattern):
            solver.advector.get_component(axis)[...] = courant * component
        solver.advance(steps)
    return Outcome(solver.advectee.get(), time.perf_counter() - start, cells)


def _settings(case: Case) -> list[Setting]:
    return [Setting("non-oscillatory" if case.limited else "unlimited", ladder(case), run)]


MPDATA = Contestant("PyMPDATA", _settings, requires="PyMPDATA")
