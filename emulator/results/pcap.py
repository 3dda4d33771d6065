"""Frames as a capture that Wireshark reads, in simulated time."""

import functools
import struct
from collections.abc import Callable, Iterable
from typing import NamedTuple

from emulator.engine.messages import CapturedFrame
from emulator.models.base import MacModel, PhyModel
from emulator.models.ieee802154 import CHANNELS
from emulator.models.lora import LoraModel
from emulator.models.lorawan import LorawanModel
from emulator.models.tsch import TschModel
from emulator.results import lora_frames, wpan_frames
from nodes.node import SECOND

_IN_NANOSECONDS, _LONGEST = 0xA1B23C4D, 65_535
_IEEE802_15_4_WITHFCS, _IEEE802_15_4_TAP, _LORATAP = 195, 283, 270
_TAP_FCS_TYPE, _TAP_CHANNEL, _TAP_ASN = 0, 3, 7
_CRC_16 = b"\1"


class CaptureFormat(NamedTuple):
    link_type: int
    packet_of: Callable[[CapturedFrame], bytes]

    def header(self) -> bytes:
        return struct.pack("<IHHiIII", _IN_NANOSECONDS, 2, 4, 0, 0, _LONGEST, self.link_type)

    def records(self, frames: Iterable[CapturedFrame]) -> bytes:
        parts = []
        for frame in frames:
            data = self.packet_of(frame)
            kept = data[:_LONGEST]
            parts += [struct.pack("<4I", *divmod(frame.start, SECOND), len(kept), len(data)), kept]
        return b"".join(parts)


def format_for(mac: MacModel, phy: PhyModel) -> CaptureFormat:
    if isinstance(phy, LoraModel):
        is_lorawan = isinstance(mac, LorawanModel)
        packet_of = lora_frames.lorawan_frame if is_lorawan else lora_frames.mesh_frame
        return CaptureFormat(_LORATAP, functools.partial(packet_of, phy=phy))
    if isinstance(mac, TschModel):
        return CaptureFormat(_IEEE802_15_4_TAP, _with_channel_and_asn)
    plain = functools.partial(wpan_frames.plain_frame, acknowledged=mac.acknowledges)
    return CaptureFormat(_IEEE802_15_4_WITHFCS, plain)


def _with_channel_and_asn(frame: CapturedFrame) -> bytes:
    fields = {
        _TAP_FCS_TYPE: _CRC_16,
        _TAP_CHANNEL: struct.pack("<HB", CHANNELS[frame.channel], 0),  # on channel page 0
        _TAP_ASN: struct.pack("<Q", wpan_frames.asn_of(frame)),
    }
    tlvs = b"".join(
        struct.pack("<HH", kind, len(value)) + value + bytes(-len(value) % 4)
        for kind, value in fields.items()
    )
    return struct.pack("<BBH", 0, 0, 4 + len(tlvs)) + tlvs + wpan_frames.tsch_frame(frame)
