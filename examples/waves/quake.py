"""A blow inside an elastic solid that stiffens with depth. P and S waves spread, and bend up."""

import numpy as np
from matplotlib.figure import Figure

from runtime import Axis, Scheme, waves

axes = {"x": Axis(-4, 4, 64, "open"), "z": Axis(-4, 2, 48, "open")}
# The unknowns are the strains, with exz = du/dz + dw/dx, and the momenta.
flux = {
    "x": {"exx": "-mx/rho", "exz": "-mz/rho", "mx": "-(lam + 2*mu)*exx - lam*ezz", "mz": "-mu*exz"},
    "z": {"ezz": "-mz/rho", "exz": "-mx/rho", "mz": "-(lam + 2*mu)*ezz - lam*exx", "mx": "-mu*exz"},
}
coefficients = {"rho": 1, "mu": "1 - 0.6*tanh(z + 1)", "lam": "mu"}
initial = {"exx": 0, "ezz": 0, "exz": 0, "mx": 0, "mz": "exp(-30 * (x**2 + z**2))"}

print(waves.derive(axes, flux, initial, coefficients=coefficients))
solution = waves.solve(
    axes, flux, initial, Scheme(cfl=4), until=2.4, save_at=[0.8, 1.6], coefficients=coefficients
)
print(f"\n{solution.stats.steps} steps in {solution.stats.seconds:.2f} s")

figure = Figure(figsize=(10, 2.9), layout="constrained")
panels = figure.subplots(1, 3, sharey=True)
x, z = np.linspace(-4, 4, 480), np.linspace(-4, 2, 360)
for panel, t in zip(panels, solution.times, strict=True):
    speed = np.hypot(*(solution.at(t)[name](x, z[:, None]) for name in ("mx", "mz")))
    picture = panel.pcolormesh(x, z, speed, vmin=0, vmax=0.1, cmap="magma_r")
    panel.set(title=f"t = {t:g}", xlabel="x", aspect="equal")
panels[0].set_ylabel("z")
figure.colorbar(picture, ax=panels, label="speed of the ground", shrink=0.8)
figure.savefig("quake.png", bbox_inches="tight")
print("picture: quake.png")
