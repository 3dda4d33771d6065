"""Compiled population optimizers for any objective over a box."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from protocols.optimizers.methods import METHODS

if TYPE_CHECKING:
    from protocols.optimizers.interface import Optimum, minimize
    from protocols.optimizers.objective import compile_objective

__all__ = ["METHODS", "Optimum", "compile_objective", "minimize"]


def __getattr__(name: str) -> Any:
    """Numba is slow to import, so what needs it is loaded on first use."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = "objective" if name == "compile_objective" else "interface"
    return getattr(import_module(f"{__name__}.{home}"), name)
