"""Protocols that carry messages: short ones to learn from, and routing to build on."""

from protocols.messaging.beacon import Beacon
from protocols.messaging.collect import Collect
from protocols.messaging.flood import Flood
from protocols.messaging.leach import Leach
from protocols.messaging.lorawan import Lorawan
from protocols.messaging.rpl import Rpl

__all__ = ["Beacon", "Collect", "Flood", "Leach", "Lorawan", "Rpl"]
