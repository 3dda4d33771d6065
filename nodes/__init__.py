"""What a sensor is: all that a protocol needs to import."""

from nodes.message import Message, ProtocolError, Range, Reception
from nodes.node import Field, Node, Specs, Timer
from nodes.protocol import Parameters, Protocol, Timing, on, param

__all__ = [
    "Field",
    "Message",
    "Node",
    "Parameters",
    "Protocol",
    "ProtocolError",
    "Range",
    "Reception",
    "Specs",
    "Timer",
    "Timing",
    "on",
    "param",
]
