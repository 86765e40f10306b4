"""A race of transport solvers: stepping time against error on the swirling flow."""
