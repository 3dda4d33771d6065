"""Environments for reinforcement learning. They need the extra `learning`."""

try:
    import gymnasium  # noqa: F401
    import pettingzoo  # noqa: F401
except ImportError as error:
    raise ImportError(
        "emulator.learning needs gymnasium and pettingzoo: install wsn-emulator[learning]",
        name=error.name,
    ) from None

from emulator.learning.controller import ControllerEnv
from emulator.learning.per_node import PerNodeEnv

__all__ = ["ControllerEnv", "PerNodeEnv"]
