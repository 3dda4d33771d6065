"""What a sensor is: all that a protocol needs to import."""

from nodes.cells import Cell
from nodes.events import (
    Joined,
    Left,
    LostChild,
    NewChild,
    NewParent,
    NewTimeSource,
    NoDownlink,
    UplinkHeard,
)
from nodes.layers import layer
from nodes.mac import Frame, Mac
from nodes.message import Message, MessageTooLong, ProtocolError, Range, Reception, Sent
from nodes.node import Field, Node, Specs, Timer
from nodes.protocol import NodeId, Parameters, Protocol, Timing, on, param

__all__ = [
    "Cell",
    "Field",
    "Frame",
    "Joined",
    "Left",
    "LostChild",
    "Mac",
    "Message",
    "MessageTooLong",
    "NewChild",
    "NewParent",
    "NewTimeSource",
    "NoDownlink",
    "Node",
    "NodeId",
    "Parameters",
    "Protocol",
    "ProtocolError",
    "Range",
    "Reception",
    "Sent",
    "Specs",
    "Timer",
    "Timing",
    "UplinkHeard",
    "layer",
    "on",
    "param",
]
