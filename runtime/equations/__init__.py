"""Each equation says what its step is made of, and has its own `solve`."""
