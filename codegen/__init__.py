"""Derives the GEL DG operators with SymPy and renders them as Cython. See `python -m codegen -h`.

Importing the package does not import SymPy, so a run on cached kernels starts quickly.
"""
