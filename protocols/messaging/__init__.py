"""Short protocols to learn from, and to measure a network with."""

from protocols.messaging.beacon import Beacon
from protocols.messaging.collect import Collect
from protocols.messaging.flood import Flood

__all__ = ["Beacon", "Collect", "Flood"]
