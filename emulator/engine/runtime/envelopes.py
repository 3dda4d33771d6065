"""What travels with a message's bytes, for the emulator's own use. It takes no time on the air.

A payload begins with a msgpack array, with a port, or with one of the marks here.
"""

import struct

TIMESTAMPED, OF_A_PROTOCOL = 0x7F, 0x7E
TIMESTAMP_BYTES = 8
TIMESTAMP = struct.Struct("<Bqdd")
"""The mark; the bytes on the air; and the sender's offset, and its second in nanoseconds."""
FRAME = struct.Struct("<BqqqqH")
"""Of a protocol's frame under a MAC in Python: the mark; the addressee; the frame's number, and the
lowest that its sender still holds; its size; and the length of the MAC's header, which follows."""


def on_the_air(payload: bytes | None) -> bytes:
    """As a capture shows it. A time stamp is left blank."""
    if payload and payload[0] == TIMESTAMPED:
        return on_the_air(payload[TIMESTAMP.size :]) + bytes(TIMESTAMP_BYTES)
    if payload and payload[0] == OF_A_PROTOCOL:
        return payload[FRAME.size :]
    return payload or b""
