"""Protocols that move nodes apart to cover a field."""

from protocols.deployment.lodico import Lodico
from protocols.deployment.spreading import Position, Spreading

__all__ = ["Lodico", "Position", "Spreading"]
