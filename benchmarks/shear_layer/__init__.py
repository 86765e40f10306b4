"""The double shear layer: the vorticity equation's race against a spectral solver."""
