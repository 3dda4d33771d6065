"""Protocols with which nodes find their positions from a few anchors."""

from protocols.localization.ade import Ade, Fix
from protocols.localization.coop import Coop
from protocols.localization.dv_hop import DvHop

__all__ = ["Ade", "Coop", "DvHop", "Fix"]
