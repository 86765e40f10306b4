"""Other solvers, each set up at its best. A package is imported only when its solver runs."""

from . import mpdata, pyclaw, spectral

PEERS = (spectral.SPECTRAL, pyclaw.SHARPCLAW, pyclaw.CLASSIC, mpdata.MPDATA)
