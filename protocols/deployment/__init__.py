"""Protocols that move nodes apart to cover a field."""

from protocols.deployment.lodico import Lodico
from protocols.deployment.spreading import Position, Spreading
from protocols.deployment.vfa import VirtualForces
from protocols.deployment.voronoi import Voronoi

__all__ = ["Lodico", "Position", "Spreading", "VirtualForces", "Voronoi"]
