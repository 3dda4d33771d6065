"""Low-power listening, after Dunkels, "The ContikiMAC Radio Duty Cycling Protocol"."""

from emulator.engine.mac.lpl.sender import Lpl

__all__ = ["Lpl"]
