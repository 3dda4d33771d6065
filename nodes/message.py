"""Messages, and what a radio tells of their arrival."""

from dataclasses import dataclass
from typing import dataclass_transform


class ProtocolError(ValueError):
    """A protocol asked its node for something that a node cannot do."""


@dataclass_transform(frozen_default=True)
class Message:
    """Base of all messages. A subclass lists its fields, and becomes a frozen dataclass."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        dataclass(frozen=True)(cls)


@dataclass(frozen=True, slots=True)
class Reception:
    """How a message arrived."""

    sender: int
    """The id of the node that sent it."""
    rssi: float | None = None
    """Signal strength in dBm, if the radio model has one."""


class Range(Message):
    """The answer to `Node.measure_range`. Its `reception.sender` is the node that was measured."""

    distance: float | None
    """Metres, with noise; None if the other node was out of reach, or the exchange was lost."""
    sigma: float
    """The standard deviation that the hardware states for this reading, in metres."""


class Sent(Message):
    """What became of a frame. It comes to the protocol that sent it, from the node itself."""

    message: Message
    """What the frame carried."""
    to: int | None
    """The node that it was for, or None for a broadcast."""
    tries: int
    """How often it went on the air."""
    outcome: str
    """`sent`, `acked`, `out-of-range`, `channel-busy`, `no-ack` or `queue-full`."""
