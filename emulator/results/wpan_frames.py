"""Captured frames as the bytes of IEEE 802.15.4, with their checksums."""

import binascii
import struct

from emulator.engine.channel.frames import ACKNOWLEDGEMENT, BEACON
from emulator.engine.messages import CapturedFrame
from emulator.models.ieee802154 import BYTE, MAC_OVERHEAD_BYTES, PHY_HEADER_BYTES
from emulator.models.tsch import ASN_SHIFT, CORRECTION_BITS, METRIC_BITS

_BEACON, _DATA, _ACKNOWLEDGEMENT = range(3)
_WANTS_ACKNOWLEDGEMENT, _PAN_ID_COMPRESSION, _IE_PRESENT, _VERSION_2 = 0x20, 0x40, 0x200, 0x2000
_SHORT, _EXTENDED, _CHECKSUM_BYTES = 2, 3, 2
_PAN, _EVERYONE, _FIRST_LONG_ID = 0xABCD, 0xFFFF, 0xFFFE
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))

# The descriptors of information elements (IEs), but for their lengths
_TIME_CORRECTION, _HEADER_TERMINATION = 0x1E << 7, 0x7E << 7
_MLME = 0x8000 | 0x1 << 11
_SYNCHRONIZATION, _SLOTFRAME_AND_LINK, _TIMESLOT = 0x1A << 8, 0x1B << 8, 0x1C << 8
_CHANNEL_HOPPING = 0x8000 | 0x9 << 11


def plain_frame(frame: CapturedFrame, acknowledged: bool) -> bytes:
    if frame.kind != ACKNOWLEDGEMENT:
        return _on_the_air(frame, _data(frame, 0, acknowledged))
    data = struct.pack("<HB", _ACKNOWLEDGEMENT, frame.number % 256)
    return _on_the_air(frame, data.ljust(frame.size - _CHECKSUM_BYTES, b"\0"))


def tsch_frame(frame: CapturedFrame) -> bytes:
    """Of frame version 2, with enhanced beacons and acknowledgements."""
    if frame.kind == BEACON:
        return _on_the_air(frame, _enhanced_beacon(frame))
    if frame.kind != ACKNOWLEDGEMENT:
        return _on_the_air(frame, _data(frame, _VERSION_2, True))
    header = struct.pack("<HB", _ACKNOWLEDGEMENT | _IE_PRESENT | _VERSION_2, frame.number % 256)
    correction = struct.pack("<H", frame.mac_word % 2**CORRECTION_BITS)
    return _on_the_air(frame, header + _element(_TIME_CORRECTION, correction))


def asn_of(frame: CapturedFrame) -> int:
    return frame.mac_word >> ASN_SHIFT


def _enhanced_beacon(frame: CapturedFrame) -> bytes:
    """It names the timeslot template and hopping sequence 0, and lists no slotframe."""
    join_metric = (frame.mac_word >> CORRECTION_BITS) % 2**METRIC_BITS
    nested = _element(_SYNCHRONIZATION, asn_of(frame).to_bytes(5, "little") + bytes([join_metric]))
    for descriptor in (_TIMESLOT, _CHANNEL_HOPPING, _SLOTFRAME_AND_LINK):
        nested += _element(descriptor, b"\0")
    header = _header(frame, _BEACON | _IE_PRESENT | _VERSION_2)
    return header + _element(_HEADER_TERMINATION, b"") + _element(_MLME, nested)


def _element(descriptor: int, content: bytes) -> bytes:
    return struct.pack("<H", descriptor | len(content)) + content


def _data(frame: CapturedFrame, version: int, acknowledged: bool) -> bytes:
    control = _DATA | version | (_WANTS_ACKNOWLEDGEMENT if acknowledged and frame.to >= 0 else 0)
    size = frame.size - MAC_OVERHEAD_BYTES
    return _header(frame, control) + frame.payload[:size].ljust(size, b"\0")


def _header(frame: CapturedFrame, control: int) -> bytes:
    """With one PAN id. Between two extended addresses, version 2 says so by the opposite bit."""
    (to_mode, to), (sender_mode, sender) = _address(frame.to), _address(frame.sender)
    if not (control & _VERSION_2 and to_mode == sender_mode == _EXTENDED):
        control |= _PAN_ID_COMPRESSION
    control |= to_mode << 10 | sender_mode << 14
    return struct.pack("<HBH", control, frame.number % 256, _PAN) + to + sender


def _address(id: int) -> tuple[int, bytes]:
    if id >= _FIRST_LONG_ID:
        return _EXTENDED, id.to_bytes(8, "little")
    return _SHORT, (_EVERYONE if id < 0 else id).to_bytes(2, "little")


def _on_the_air(frame: CapturedFrame, data: bytes) -> bytes:
    # The standard's CRC is the one of `binascii`, with the bits of each byte the other way round.
    checksum = binascii.crc_hqx(data.translate(_MIRRORED), 0)
    data += checksum.to_bytes(2, "big").translate(_MIRRORED)
    if frame.is_cut:
        return data[: max(0, (frame.end - frame.start) // BYTE - PHY_HEADER_BYTES)]
    return data
