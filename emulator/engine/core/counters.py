"""Counts of what became of frames, the digest of deliveries, and records for the trace."""

import numpy as np

from emulator.engine.core.jit.structs import Byte, Int32, Struct, Table

NAMES: list[str] = []
"""Of each count, as traces and metrics know it."""


def _count(name: str) -> int:
    NAMES.append(name)
    return len(NAMES) - 1


NONE = _count("none")

# Why a receiver does not get a frame
LOST = _count("lost")
JAMMED = _count("jammed")
COLLISION = _count("collision")
HALF_DUPLEX = _count("half-duplex")
ASLEEP = _count("asleep")
OFF = _count("off")
CUT_OFF = _count("cut-off")
OTHER_CHANNEL = _count("other-channel")
TOO_FAINT = _count("too-faint")
NO_DEMODULATOR = _count("no-demodulator")
SCANNING = _count("scanning")
DUPLICATE = _count("duplicate")
ACK_LOST = _count("ack-lost")

# Why a sender gives one up
OUT_OF_RANGE = _count("out-of-range")
CHANNEL_BUSY = _count("channel-busy")
NO_ACK = _count("no-ack")
QUEUE_FULL = _count("queue-full")
NOT_JOINED = _count("not-joined")
STOPPED = _count("stopped")
SEND_FAILURES = tuple(NAMES[OUT_OF_RANGE:])

TRANSMIT = _count("transmit")
ACK = _count("ack")
BEACON = _count("beacon")
RETRIES = _count("retries")
SENT = _count("messages_sent")
RECEIVED = _count("messages_received")
BROADCASTS_MISSED = _count("broadcasts_missed")
RECEIVED_IN_RANGE = _count("received_in_range")
MISSED_IN_RANGE = _count("missed_in_range")
"""Broadcasts, at nodes that are in range and listening."""
UNICASTS_DONE = _count("unicasts_done")
UNICASTS_RECEIVED = _count("unicasts_received")
RANGES_MEASURED = _count("ranges_measured")
RANGES_FAILED = _count("ranges_failed")
CALLS = _count("calls")
KEEPALIVES = _count("keepalives")
LEAVES = _count("leaves")

# LoRaWAN's transmissions. An uplink is received, or lost as at its strongest gateway.
UPLINKS = _count("lorawan_uplinks")
UPLINKS_RECEIVED = _count("lorawan_received")
UPLINKS_TOO_FAINT = _count("lorawan_lost_too_faint")
UPLINKS_INTERFERED = _count("lorawan_lost_interference")
UPLINKS_WITHOUT_DEMODULATOR = _count("lorawan_lost_no_demodulator")
UPLINKS_WHILE_SENDING = _count("lorawan_lost_gateway_sending")
UPLINKS_LOST_OTHERWISE = _count("lorawan_lost_otherwise")
CONFIRMED = _count("lorawan_confirmed")
ACKNOWLEDGED = _count("lorawan_acknowledged")
DOWNLINKS = _count("lorawan_downlinks")
WINDOWS_MISSED = _count("lorawan_windows_missed")

# Protocols' messages under a MAC in Python. The counts above are then of that MAC's frames.
MAC_SENT = _count("mac_sent")
MAC_RECEIVED = _count("mac_received")
MAC_RECEIVED_IN_RANGE = _count("mac_received_in_range")
MAC_MEANT = _count("mac_meant")
MAC_MEANT_IN_RANGE = _count("mac_meant_in_range")
"""The nodes that broadcasts were meant for."""
MAC_UNICASTS_DONE = _count("mac_unicasts_done")
MAC_UNICASTS_RECEIVED = _count("mac_unicasts_received")
MAC_RETRIES = _count("mac_retries")
MAC_FAILED = _count("mac_failed")


class TraceRecord(Struct):
    time: int
    node: Int32
    what: Int32
    other: Int32
    """The id of the frame's other end, or -1."""


class Counters(Struct):
    counts: Table[int]
    digest: int
    """A sum that wraps round, so hosts can add up theirs in any order."""
    traced: Table[Byte]
    """Empty if no node is."""
    records: Table[TraceRecord]
    recorded: int

    def count(self, what: int) -> None:
        self.counts[what] += 1

    def record(self, time: int, node: int, what: int, other: int) -> None:
        """Count it, and put it in the trace."""
        self.counts[what] += 1
        if len(self.traced) and self.traced[node]:
            record = self.records[self.recorded]
            record.time, record.node, record.what, record.other = time, node, what, other
            self.recorded += 1

    def add_to_digest(self, term: int) -> None:
        self.digest = int(np.int64(np.uint64(self.digest) + np.uint64(term)))

    def space(self) -> int:
        return len(self.records) - self.recorded
