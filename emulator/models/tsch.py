"""The model of IEEE 802.15.4's time-slotted channel hopping (TSCH). Times are nanoseconds."""

import math
import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from emulator.models import ieee802154
from emulator.models.base import MacModel, PhyModel, parameter

SLOT, LONGEST_SLOTFRAME = 10_000_000, 65_535
"""As in `nodes.cells`, whose import would load NumPy for `emulate --help`."""
TX_OFFSET = 2_120_000  # macTsTxOffset
RX_OFFSET = 1_020_000  # macTsRxOffset
RX_WAIT = 2_200_000  # macTsRxWait
TX_ACK_DELAY = 1_000_000  # macTsTxAckDelay
RX_ACK_DELAY = 800_000  # macTsRxAckDelay
ACK_WAIT = 400_000  # macTsAckWait

ACK_BYTES = 9
"""An enhanced acknowledgement, with its time correction."""
BEACON_BYTES = 32
HOPPING_SEQUENCE = (16, 17, 23, 18, 26, 15, 25, 22, 19, 11, 12, 13, 24, 14, 20, 21)
SCAN_DWELL = 1_000_000_000
NO_METRIC = 255
"""The join metric counts hops from a coordinator. A node with this one sends no beacons."""

# A frame's `mac_word`, from its lowest bit: an acknowledgement's time correction in microseconds,
# as a two's complement; the sender's join metric; and the absolute slot number (ASN).
CORRECTION_BITS, METRIC_BITS = 12, 8
ASN_SHIFT = CORRECTION_BITS + METRIC_BITS


def _hopping_sequence(value: Any) -> tuple[int, ...]:
    if value == "all":
        return HOPPING_SEQUENCE
    parts = list(value) if isinstance(value, list | tuple | range) else [value]
    words = re.split(r"[\s,+]+", " ".join(map(str, parts)).strip("[]() "))
    if len(words) > 256 or not all(word in map(str, ieee802154.CHANNELS) for word in words):
        raise ValueError("should be `all`, or up to 256 channels from 11 to 26, as in 15,25,26,20")
    return tuple(map(int, words))


def _slots(default: int, description: str) -> int:
    return parameter(default, description, ge=1, le=LONGEST_SLOTFRAME)


class TschModel(MacModel):
    """Time-slotted channel hopping: radios wake only in the cells of their schedules."""

    compiled = "emulator.engine.mac.tsch:Tsch"
    runtime = "emulator.engine.runtime.tsch.runtime:TschRuntime"
    usual_retries = 7
    picks_channels = True

    schedule: Literal["minimal", "orchestra", "manual"] = parameter(
        "minimal", "Who adds cells: RFC 8180's one shared cell, Orchestra, or the protocol alone"
    )
    slotframe: int = _slots(7, "Slots of the minimal slotframe; under manual, those to allow a hop")
    channels: Annotated[tuple[int, ...], BeforeValidator(_hopping_sequence)] = parameter(
        (15, 25, 26, 20), "The hopping sequence; `all` is the standard's, of 16 channels"
    )
    joined: bool = parameter(
        False, "Start in step, with no beacons or keep-alives unless they drift"
    )
    min_be: int = parameter(1, "The backoff exponent after a success", ge=0, le=10)
    max_be: int = parameter(5, "The greatest backoff exponent", ge=0, le=10)
    queue: int = parameter(16, "Frames that a node can hold for each neighbour", ge=1, le=1000)
    eb_period: float = parameter(16.0, "Seconds between beacons; 0 for none", ge=0, le=1e9)
    keepalive: float = parameter(
        12.0, "Seconds without a correction until a keep-alive; 0 for none", ge=0, le=1e8
    )
    desync: float = parameter(
        120.0, "Seconds without a correction until a node leaves", ge=0.1, le=1e9
    )
    learn_drift: bool = parameter(True, "Compensate drift, and then wait five keepalives for one")
    unicast_cells: Literal["receiver", "sender"] = parameter(
        "receiver", "Orchestra: whose id gives the slot of a unicast"
    )
    unicast_slotframe: int = _slots(
        17, "Orchestra: slots of the slotframe for parents and children"
    )
    common_slotframe: int = _slots(31, "Orchestra: slots of the slotframe for all other frames")
    eb_slotframe: int = _slots(397, "Orchestra: slots of the slotframe for beacons")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.min_be > self.max_be:
            raise ValueError(f"min_be, {self.min_be}, is above max_be, {self.max_be}")
        for name in ("eb_period", "keepalive"):
            if 0 < getattr(self, name) * 1e9 < SLOT:
                raise ValueError(f"{name} should be 0, or at least a slot, which is 0.01 s")
        return self

    @property
    def slotframes(self) -> tuple[int, ...]:
        if self.schedule == "orchestra":
            return self.eb_slotframe, self.unicast_slotframe, self.common_slotframe
        return (self.slotframe,)

    def header_bytes(self, phy: PhyModel) -> int:
        return ieee802154.MAC_OVERHEAD_BYTES

    def lookahead_by_way_of_another(self, phy: PhyModel) -> int:
        return phy.turnaround + phy.air_time(self.header_bytes(phy)) + TX_ACK_DELAY

    def hop_time(self, phy: PhyModel) -> int:
        if self.schedule == "minimal":
            return 4 * SLOT * self.slotframe  # slotted ALOHA succeeds in a third of its slots
        return SLOT * max(self.slotframes[-2:])

    def layer(self) -> tuple[str, dict[str, Any]] | None:
        if self.schedule != "orchestra":
            return None
        kind = "Orchestra" if self.unicast_cells == "receiver" else "SenderOrchestra"
        lengths = {"eb_slotframe", "unicast_slotframe", "common_slotframe"}
        return f"protocols.scheduling:{kind}", self.model_dump(include=lengths)

    def notes(self) -> list[str]:
        notes, count = [], len(self.channels)
        if self.channels == (16,):
            notes.append("channels=16 is the one channel 16: channels=all hops over sixteen")
        for length in self.slotframes if self.schedule != "manual" else ():
            if (common := math.gcd(length, count)) > 1:
                notes.append(
                    f"a cell in a slotframe of {length} meets only {count // common} of the "
                    f"{count} channels, as the two numbers have a common factor"
                )
        own = ("slotframe",)
        orchestras = ("unicast_cells", "unicast_slotframe", "common_slotframe", "eb_slotframe")
        for name in own if self.schedule == "orchestra" else orchestras:
            if name in self.model_fields_set:
                notes.append(f"{name} has no effect with schedule={self.schedule}")
        return notes
