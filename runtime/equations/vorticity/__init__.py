"""2D incompressible Euler: transport by a velocity that the vorticity itself induces."""
