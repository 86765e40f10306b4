"""The parts of the vorticity's race: its peer, its reference and its table."""

import re

import numpy as np
import pytest

from benchmarks.shear_layer import reference
from benchmarks.shear_layer.problem import FORMULA, initial
from benchmarks.shear_layer.race import measure
from benchmarks.shear_layer.spectral import Spectral
from runtime import Axis, Scheme, vorticity


@pytest.mark.parametrize("smooth", [False, True])
def test_the_peer_the_particles_and_geldg_agree_while_all_are_resolved(smooth):
    places, exact = reference.ends(96, until=0.5), initial(*reference.starts())
    flow = Spectral(128, smooth)
    flow.run(0.5, 2.8)
    axes = {"x": Axis(0, 2 * np.pi, 8), "y": Axis(0, 2 * np.pi, 96)}
    solution = vorticity.solve(axes, FORMULA, Scheme(dt=0.125), until=0.5)
    assert np.abs(initial(*places) - exact).max() > 0.3
    assert np.abs(flow.at(flow.modes, places, 4, 5) - exact).max() < 1e-3
    assert np.abs(solution(*places) - exact).max() < 1e-3


@pytest.mark.filterwarnings("ignore::runtime.AccuracyWarning")
def test_the_quick_race_comes_near_the_stored_reference():
    table = "\n".join(measure(quick=True))
    errors = np.array(re.findall(r"² \| (\S+) \|", table), float)
    assert len(errors) == 8 and errors.max() < 0.75 * reference.load()[1].std()
    assert table.count(" against ") == 8
