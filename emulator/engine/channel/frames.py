"""A frame, as the compiled layers know it. Python keeps its payload, under its handle."""

from emulator.engine.core.jit.structs import Byte, FrameHandle, Int32, Struct, routine

EVERYONE = -1
DATA = 0
ACKNOWLEDGEMENT = 1
UNSENT = 2
"""A broadcast that was given up, or repeated. It travels only to count those who missed it."""
BEACON = 3
WIRED = 4
"""It goes over a backhaul to the node of its one link, and no radio has a part in it."""


class FrameHeader(Struct):
    """All that a receiver's host needs to know of a frame, but for its payload."""

    start: int
    end: int
    tie: int
    """Its rank among the frames that start in the same instant."""
    serial: int
    """How many its sender has put on the air."""
    number: int
    """How many messages its sender has sent: the same in a retry, and in the acknowledgement."""
    payload_hash: int
    """0 if it carries no message."""
    mac_word: int
    """Whatever its MAC tells the receiver's."""
    sender: Int32
    to: Int32
    size: Int32
    """In bytes, with the MAC's own."""
    kind: Byte
    cut: Byte
    """Its sender stops at `end`, before it is whole."""
    channel: Byte
    """Counted from the PHY's first."""
    sf: Byte
    """Its spreading factor, under LoRa."""
    wants_status: Byte
    """Its protocol has a handler for `Sent`."""


class Frame(FrameHeader):
    first_link: int
    link_count: Int32
    in_reach: Int32
    """How many at the head of its links lead to a radio that can lock on to it."""
    node: Int32
    """The row of its sender; -1 in the copy that another host has."""
    next: FrameHandle
    """In its sender's queue."""
    references: Int32
    has_tx_power: Byte
    """It has a strength and a cost of its own, in place of its sender's."""
    strength: float
    cost: float


@routine
def is_poll(frame: FrameHeader) -> bool:
    """Whether it asks for a range. Its acknowledgement is the answer, and no protocol gets it."""
    return frame.kind == DATA and not frame.payload_hash


@routine
def is_unicast_message(frame: FrameHeader) -> bool:
    return frame.to != EVERYONE and frame.payload_hash != 0


@routine
def copy_header(source: FrameHeader, target: FrameHeader) -> None:
    target.start, target.end, target.tie = source.start, source.end, source.tie
    target.serial, target.number = source.serial, source.number
    target.payload_hash, target.mac_word = source.payload_hash, source.mac_word
    target.sender, target.to, target.size = source.sender, source.to, source.size
    target.sf = source.sf
    target.kind, target.cut, target.channel = source.kind, source.cut, source.channel
