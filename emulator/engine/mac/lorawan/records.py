"""What the network server remembers, and what the frames on its backhaul say."""

from emulator.engine.core.jit.structs import Byte, Int32, Table, routine
from emulator.engine.core.neighbour_table import NeighbourEntry, NeighbourTable

MAX_GATEWAYS = 8
"""Of those that have received an uplink, the strongest so many are tried for a downlink."""

# A wired frame's `mac_word` has, above the 16 bits of the frame that it is about:
COPY, ALL_COPIES_IN, LAST_CALL, TRANSMIT = range(4)
"""Its purpose. The server sends itself the middle two, as timers for each uplink."""
_PURPOSE_SHIFT, _REASON_SHIFT, _DEVICE_SHIFT = 16, 20, 32
FRAME_BITS = (1 << _PURPOSE_SHIFT) - 1


class Device(NeighbourEntry):
    ended_at: int
    """Its last uplink, of which the next fields tell."""
    word: Int32
    channel: Byte
    sf: Byte
    gateways: Byte
    """How many have received it."""
    reason: Byte
    strongest: float
    """Why the strongest of the others has not, and what that one got."""
    delivered: int
    """The number of its last frame that the application has had."""
    waiting: Int32
    boots: Int32
    """Its downlinks in the queue, if the server has not booted since."""


class DeviceTable(NeighbourTable[Device]):
    entries: Table[Device]


class Route(NeighbourEntry):
    """Under MAX_GATEWAYS times a device's id, plus its place by strength."""

    gateway: int
    quality: float


class Routes(NeighbourTable[Route]):
    entries: Table[Route]


class Booking(NeighbourEntry):
    """A gateway's last downlink in a band. It is under twice its id, plus the window from 0."""

    start: int
    end: int
    band_free_at: int


class Bookings(NeighbourTable[Booking]):
    entries: Table[Booking]


@routine
def wired_word(word: int, purpose: int, reason: int, device: int) -> int:
    return (
        word & FRAME_BITS
        | purpose << _PURPOSE_SHIFT
        | reason << _REASON_SHIFT
        | device << _DEVICE_SHIFT
    )


@routine
def read_wired_word(word: int) -> tuple[int, int, int]:
    """The purpose, the reason and the device."""
    return word >> _PURPOSE_SHIFT & 0xF, word >> _REASON_SHIFT & 0xFF, word >> _DEVICE_SHIFT
