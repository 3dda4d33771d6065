"""Compiled population optimizers for any objective over a box."""

from protocols.optimizers.interface import METHODS, Optimum, minimize
from protocols.optimizers.objective import compile_objective

__all__ = ["METHODS", "Optimum", "compile_objective", "minimize"]
