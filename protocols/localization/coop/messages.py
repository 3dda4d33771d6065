"""What a `coop` node announces of itself. `links` and `two_hop` have the other messages."""

from nodes import Message

LEAVING = -1
"""In place of a stay: the sender has just set off, and any range to it from now on is no use."""


class Hello(Message):
    """The sender is here, and has no position to offer."""

    stay: int


class Belief(Message):
    """Where the sender thinks that it is."""

    stay: int
    record: bytes
    fixed: bool
    """It reports this position as its estimate."""
    doubtful: bool
    asking: bool
    """It asks for the positions of two-hop neighbours."""
    anchors: tuple[int, ...] | None = None
    """The anchors that it rests on, through any others. None once they are three or more."""
