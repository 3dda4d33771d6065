"""Captured frames as the bytes of LoRa and LoRaWAN, behind LoRaTap's header of version 0."""

import struct
from bisect import bisect_right

from emulator.engine.messages import CapturedFrame
from emulator.models import lorawan
from emulator.models.lora import LoraModel

_HEADER = struct.Struct(">BxHIBB3sbB")
_BANDWIDTH_STEP, _NO_RSSI = 125_000, b"\xff" * 3
_PRIVATE_SYNC_WORD, _PUBLIC_SYNC_WORD = 0x12, 0x34
_FIRST_MESH_FREQUENCY, _MESH_SPACING = 863_100_000, 200_000
"""A mesh's channels have no frequencies in the model, so these only tell them apart."""

_UNCONFIRMED_UP, _DOWN, _CONFIRMED = 0x40, 0x20, 0x40
"""The first byte of a data frame is the first of these, plus the others that apply."""
_CONTROL_BITS = {lorawan.ADR: 0x80, lorawan.ADR_ACK_REQUEST: 0x40, lorawan.ACK: 0x20}
_PORT, _MIC = b"\1", bytes(4)


def mesh_frame(frame: CapturedFrame, phy: LoraModel) -> bytes:
    frequency = _FIRST_MESH_FREQUENCY + _MESH_SPACING * frame.channel
    return _tapped(frame, phy, frequency, _PRIVATE_SYNC_WORD, _payload(frame, frame.size))


def lorawan_frame(frame: CapturedFrame, phy: LoraModel) -> bytes:
    word, is_down = frame.mac_word, bool(frame.mac_word & lorawan.DOWNLINK)
    kind = _UNCONFIRMED_UP + _DOWN * is_down + (_CONFIRMED if word & lorawan.CONFIRMED else 0)
    control = sum(bit for flag, bit in _CONTROL_BITS.items() if word & flag)
    device = frame.to if is_down else frame.sender
    data = struct.pack("<BIBH", kind, device, control, frame.number % 2**16)
    if frame.size > lorawan.EMPTY_BYTES:
        data += _PORT + _payload(frame, frame.size - lorawan.HEADER_BYTES)
    return _tapped(frame, phy, lorawan.FREQUENCIES[frame.channel], _PUBLIC_SYNC_WORD, data + _MIC)


def _payload(frame: CapturedFrame, size: int) -> bytes:
    return frame.payload[:size].ljust(size, b"\0")


def _tapped(frame: CapturedFrame, phy: LoraModel, hertz: int, sync_word: int, data: bytes) -> bytes:
    if frame.is_cut:
        times = [phy.air_time_at(frame.sf, size) for size in range(1, len(data))]
        data = data[: bisect_right(times, frame.end - frame.start)]
    steps = phy.bandwidth // _BANDWIDTH_STEP
    return _HEADER.pack(0, _HEADER.size, hertz, steps, frame.sf, _NO_RSSI, 0, sync_word) + data
