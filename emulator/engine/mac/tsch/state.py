"""What a node remembers under TSCH, and what its frames tell of it."""

from emulator.engine.core.jit.structs import Byte, FrameHandle, Int32, Table, routine
from emulator.engine.core.neighbour_table import NeighbourEntry, NeighbourTable
from emulator.engine.mac.queue import FrameQueue
from emulator.models.tsch import ASN_SHIFT, CORRECTION_BITS, METRIC_BITS

STEP_TIMER, SLOT_TIMER, BEACON_TIMER, SYNC_TIMER = range(4)
TIMERS = 4
IDLE, LISTENING, ABOUT_TO_ACK, ABOUT_TO_SEND, BROADCASTING, BEFORE_ACK, AWAITING_ACK = range(7)
"""The steps within a slot."""
NOBODY = -1
KEEPALIVE = 0
"""The number of such a frame. Those of a protocol's frames start at 1."""
_CORRECTION_SIGN = 1 << (CORRECTION_BITS - 1)


class TschState(FrameQueue):
    """The queue has the frames for all neighbours, in the order in which they came."""

    step: Byte
    is_joined: Byte
    is_coordinator: Byte
    has_beacon: Byte
    """One is waiting for a cell."""
    is_shared: Byte
    channel: Byte
    """Of the cell in which it is at work."""
    frame: FrameHandle
    """That it sends there; -1 for a beacon."""
    asn: int
    """Of that cell, or of the last."""
    next_asn: int
    """In which it will send next."""
    ack_number: int
    ack_correction: Int32
    ack_to: Int32
    join_metric: Int32
    time_source: Int32
    resets: Int32
    """How often it has stopped or left."""
    corrected_at: int
    keepalive_at: int
    learns_from: int
    learns_from_asn: int
    """The start and the number of a slot, since which its drift is measured."""
    scans_until: int
    """On its present channel."""
    first_joined_at: int
    """-1 before that."""
    draws: int


class Backoff(NeighbourEntry):
    resets: Int32
    """Its owner's. The rest holds only while they are the same."""
    tries: Int32
    """Of the first frame for this neighbour."""
    failures: Int32
    """In shared cells, since the last success. Each raises the exponent."""
    shared_from: int
    """The slot from which shared cells may be used again."""


class Backoffs(NeighbourTable[Backoff]):
    entries: Table[Backoff]


@routine
def mac_word(asn: int, join_metric: int, correction: int) -> int:
    return (
        asn << ASN_SHIFT | join_metric << CORRECTION_BITS | correction & (2 * _CORRECTION_SIGN - 1)
    )


@routine
def join_metric_in(word: int) -> int:
    return word >> CORRECTION_BITS & ((1 << METRIC_BITS) - 1)


@routine
def correction_in(word: int) -> int:
    return (word & (_CORRECTION_SIGN - 1)) - (word & _CORRECTION_SIGN)
