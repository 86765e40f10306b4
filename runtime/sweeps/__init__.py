"""Binds the compiled kernels to a flow, and shares their lines among threads."""
