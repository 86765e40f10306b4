"""Output files: CF NetCDF that grows as a run goes, and holds what a restart needs.

docs/output.md describes the format.
"""
