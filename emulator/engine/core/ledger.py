"""What became of frames: counts, the digest, records for the trace, and who is to be handed one."""

import numpy as np

from emulator.engine.core.draws import scramble
from emulator.engine.core.structs import Byte, Int32, Struct, Table

AT_RECEIVERS = ("lost", "jammed", "collision", "half-duplex", "asleep", "off", "cut-off")
AT_SENDERS = ("out-of-range", "channel-busy", "no-ack", "queue-full", "stopped")
NAMES = (
    "none",
    *AT_RECEIVERS,
    "duplicate",
    "ack-lost",
    *AT_SENDERS,
    "transmit",
    "ack",
    "retries",
    "messages_sent",
    "messages_received",
    "missed",
    "unicasts_settled",
    "unicasts_received",
    "calls",
    "other-channel",
)
NONE, LOST, JAMMED, COLLISION, HALF_DUPLEX, ASLEEP, OFF, CUT_OFF, DUPLICATE, ACK_LOST = range(10)
OUT_OF_RANGE, CHANNEL_BUSY, NO_ACK, QUEUE_FULL, STOPPED, TRANSMIT, ACK = range(10, 17)
RETRIES, SENT, RECEIVED, MISSED, UNICASTS_SETTLED, UNICASTS_RECEIVED, CALLS = range(17, 24)
OTHER_CHANNEL = 24


class Record(Struct):
    time: int
    node: Int32
    what: Int32
    other: Int32
    """The id of the frame's other end, or -1."""


class Ledger(Struct):
    counts: Table[int]
    digest: int
    """A sum that wraps round, so hosts can add up theirs in any order."""
    traced: Table[Byte]
    """Empty if no node is."""
    records: Table[Record]
    recorded: int
    hearers: Table[Int32]
    """The nodes whose handlers Python is to call next."""
    levels: Table[float]
    """The quality of each one's link."""
    heard: int
    outcome: int
    """What has just become of a frame that is watched, until Python has taken note; else NONE."""
    outcome_node: int
    outcome_tries: int

    def count(self, what: int) -> None:
        self.counts[what] += 1

    def note(self, time: int, node: int, what: int, other: int) -> None:
        self.counts[what] += 1
        if len(self.traced) and self.traced[node]:
            record = self.records[self.recorded]
            record.time, record.node, record.what, record.other = time, node, what, other
            self.recorded += 1

    def settle(self, node: int, outcome: int, tries: int) -> None:
        self.outcome, self.outcome_node, self.outcome_tries = outcome, node, tries

    def hand_over(self, node: int, id: int, quality: float, mark: int) -> None:
        """`mark` stands for the frame: its time, its sender and its bytes."""
        self.hearers[self.heard], self.levels[self.heard] = node, quality
        self.heard += 1
        self.digest = int(np.int64(np.uint64(self.digest) + np.uint64(scramble(mark ^ id))))

    def take_heard(self) -> int:
        heard, self.heard = self.heard, 0
        self.counts[RECEIVED] += heard
        return heard

    def room(self) -> int:
        return len(self.records) - self.recorded
