"""Takes to the core what a MAC in Python transmits: its own messages, and its protocols' frames."""

from typing import Any, NamedTuple

from xxhash import xxh3_64_intdigest

from emulator.engine import opcodes
from emulator.engine.channel.frames import EVERYONE
from emulator.engine.mac.bare import ON_ANY_CHANNEL, ON_ITS_CHANNEL
from emulator.engine.runtime.envelopes import FRAME, OF_A_PROTOCOL, TIMESTAMP_BYTES
from emulator.engine.runtime.transmitter import Transmitter
from nodes.mac import Frame
from nodes.message import ProtocolError, Reception
from nodes.node import TimestampedOptions, TxOptions


class Outgoing(NamedTuple):
    """The contents of a frame at its sender."""

    node: Any
    """That of its protocol."""
    payload: bytes
    original: bytes | None
    """Its message's bytes, if its protocol could change that meanwhile."""
    options: TxOptions | None
    channel: int
    since: int


class Incoming(NamedTuple):
    """The contents of a frame at a receiver."""

    payload: bytes
    reception: Reception
    lowest_held: int
    is_in_range: bool


class Copy(NamedTuple):
    """One transmission of a frame."""

    node: Any
    frame: Frame


def size_of(payload: bytes, options: TxOptions | None) -> int:
    if options is not None and options.size is not None:
        return options.size
    return len(payload) + TIMESTAMP_BYTES * isinstance(options, TimestampedOptions)


class MacRadio(Transmitter):
    """Its codec is the MAC's."""

    def send_copy(self, node: Any, frame: Frame, header: Any, lowest_held: int) -> Any:
        """Returns the report of the copy, if that is known at once."""
        contents: Outgoing = frame._contents
        head = b"" if header is None else self._encoded(header)
        to, size = EVERYONE if frame.to is None else frame.to, frame.size + len(head)
        if size > (most := self.simulator.core.mac.max_payload):
            raise ProtocolError(
                f"a frame holds {most} bytes, and this one has {frame.size} and a header of "
                f"{len(head)}: give the MAC a longest_message of {max(0, most - len(head))}"
            )
        payload = FRAME.pack(OF_A_PROTOCOL, to, frame.number, lowest_held, frame.size, len(head))
        payload += head + contents.payload
        if isinstance(contents.options, TimestampedOptions):
            payload = self.stamped(node, payload, size)
        earlier = self._event_count[0]
        if not self._call(node, to, size, payload, contents.options):
            return None
        return self._await_report(node, Copy(node, frame), earlier)  # type: ignore[arg-type]

    def count_audience(self, node: Any, frame: Frame, on_any_channel: bool) -> None:
        """Have the core count the nodes that a broadcast was meant for."""
        whom = ON_ANY_CHANNEL if on_any_channel else ON_ITS_CHANNEL
        self._call(node, EVERYONE, whom, b"", frame._contents.options)

    def opened(self, payload: bytes, reception: Reception, row: int) -> Frame:
        _, to, number, lowest_held, size, length = FRAME.unpack_from(payload)
        end, radio = FRAME.size + length, self.simulator.core.mac
        is_in_range = to == EVERYONE and bool(radio.was_in_range[row])  # type: ignore[attr-defined]
        return Frame(
            to=None if to == EVERYONE else to,
            size=size,
            number=number,
            header=self.codec.decode_value(payload[FRAME.size : end]) if length else None,
            _is_received=True,
            _contents=Incoming(payload[end:], reception, lowest_held, is_in_range),
        )

    def _encoded(self, header: Any) -> bytes:
        try:
            return self.codec.encode_value(header)
        except ProtocolError as error:
            raise ProtocolError(f"cannot encode the header: {error}") from None

    def _call(
        self, node: Any, to: int, size: int, payload: bytes, options: TxOptions | None
    ) -> bool:
        opcode, power = opcodes.SEND, list[float]()
        if options is not None and (options.power is not None or options.reach is not None):
            opcode, power = opcodes.SEND_WITH_POWER, self._strength_and_cost(options)
        digest = xxh3_64_intdigest(payload) if payload else 0
        self.tracer.catch_up()
        handle = self.simulator.call(opcode, node.row, to, size, digest, bool(payload), *power)
        if handle < 0:
            self.refuse(handle, size)
            return False
        self.simulator.payloads[handle] = payload
        return True
