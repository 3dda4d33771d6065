"""Protocols with which nodes find their positions from a few anchors."""

from protocols.localization.ade import Ade, Fix

__all__ = ["Ade", "Fix"]
