"""The paper's swirling flow. It carries and stretches a bell, and brings it back by t = 1.5."""

from math import pi

import numpy as np
from matplotlib.figure import Figure

from runtime import Axis, Problem, Scheme, solve

BELL = "0.3*pi * cos(pi/2 * min(hypot(x - 0.3*pi, y) / (0.3*pi), 1))**6"

problem = Problem(
    axes={"x": Axis(-pi, pi, cells=80), "y": Axis(-pi, pi, cells=80)},
    velocity={
        "x": "-cos(x/2)**2 * sin(y) * pi * cos(pi*t/1.5)",
        "y": "sin(x) * cos(y/2)**2 * pi * cos(pi*t/1.5)",
    },
    initial=BELL,
)
solution = solve(problem, Scheme(k=3), until=1.5, save_at=[0, 0.75])

stats = solution.stats
print(f"RMS error   {solution.error(BELL, 'l2'):.2e}")
print(f"mass drift  {solution.mass() / solution.at(0).mass() - 1:.1e}")
print(f"time        {stats.seconds:.3f} s for {stats.steps} steps at CFL {stats.cfl:.1f}")

figure = Figure(figsize=(10, 3.2), layout="constrained")
panels = figure.subplots(1, 3, sharey=True)
x = np.linspace(-pi, pi, 400)
for panel, t in zip(panels, solution.times, strict=True):
    picture = panel.pcolormesh(x, x, solution.at(t)(x, x[:, None]), vmin=0, vmax=0.3 * pi)
    panel.set(title=f"t = {t:g}", xlabel="x", aspect="equal")
panels[0].set_ylabel("y")
figure.colorbar(picture, ax=panels, label="u")
figure.savefig("swirl.png", bbox_inches="tight")
print("picture     swirl.png")
