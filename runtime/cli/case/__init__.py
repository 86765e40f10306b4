"""Reads a TOML case file into the arguments of a run."""

from .case import Case, read_case

__all__ = ["Case", "read_case"]
