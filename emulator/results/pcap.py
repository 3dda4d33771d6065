"""Frames as a capture that Wireshark reads: IEEE 802.15.4 with checksums, in simulated time."""

import binascii
import struct
from collections.abc import Iterable

from emulator.engine.channel.frames import ACKNOWLEDGEMENT
from emulator.engine.messages import CapturedFrame
from emulator.models.ieee802154 import BYTE, MAC_OVERHEAD_BYTES, PHY_HEADER_BYTES
from nodes.node import SECOND

_IN_NANOSECONDS, _WITH_CHECKSUM, _LONGEST = 0xA1B23C4D, 195, 65_535
HEADER = struct.pack("<IHHiIII", _IN_NANOSECONDS, 2, 4, 0, 0, _LONGEST, _WITH_CHECKSUM)
_DATA, _ACKNOWLEDGEMENT, _WANTS_ACKNOWLEDGEMENT, _ONE_PAN = 0x01, 0x02, 0x20, 0x40
_SHORT, _EXTENDED, _CHECKSUM_BYTES = 2, 3, 2
_PAN, _EVERYONE, _FIRST_LONG_ID = 0xABCD, 0xFFFF, 0xFFFE
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def records(frames: Iterable[CapturedFrame], acknowledged: bool) -> bytes:
    parts = []
    for frame in frames:
        data = _bytes_of(frame, acknowledged)
        if frame.is_cut:
            data = data[: max(0, (frame.end - frame.start) // BYTE - PHY_HEADER_BYTES)]
        kept = data[:_LONGEST]
        parts += [struct.pack("<4I", *divmod(frame.start, SECOND), len(kept), len(data)), kept]
    return b"".join(parts)


def _bytes_of(frame: CapturedFrame, acknowledged: bool) -> bytes:
    if frame.kind == ACKNOWLEDGEMENT:
        data = struct.pack("<HB", _ACKNOWLEDGEMENT, frame.number % 256)
        data = data.ljust(frame.size - _CHECKSUM_BYTES, b"\0")
    else:
        (to_mode, to), (sender_mode, sender) = _address(frame.to), _address(frame.sender)
        control = _DATA | _ONE_PAN | to_mode << 10 | sender_mode << 14
        if acknowledged and frame.to >= 0:
            control |= _WANTS_ACKNOWLEDGEMENT
        size = frame.size - MAC_OVERHEAD_BYTES
        data = struct.pack("<HBH", control, frame.number % 256, _PAN) + to + sender
        data += frame.payload[:size].ljust(size, b"\0")
    # The standard's CRC is the one of `binascii`, with the bits of each byte the other way round.
    checksum = binascii.crc_hqx(data.translate(_MIRRORED), 0)
    return data + checksum.to_bytes(2, "big").translate(_MIRRORED)


def _address(id: int) -> tuple[int, bytes]:
    if id >= _FIRST_LONG_ID:
        return _EXTENDED, id.to_bytes(8, "little")
    return _SHORT, (_EVERYONE if id < 0 else id).to_bytes(2, "little")
