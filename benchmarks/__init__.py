"""Benchmarks of accuracy, speed and memory, and races against other solvers."""
