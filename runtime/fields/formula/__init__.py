"""Formulas: read from text or SymPy into one tree, then evaluated by NumPy or compiled."""

from .formula import Formula, parse
from .native import NativeFormula, compile_formula
from .tree import RESERVED_NAMES

__all__ = ["RESERVED_NAMES", "Formula", "NativeFormula", "compile_formula", "parse"]
