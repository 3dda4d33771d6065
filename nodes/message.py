"""Messages, and what a radio tells of their arrival."""

import inspect
from dataclasses import MISSING, dataclass, fields
from typing import Any, dataclass_transform


class ProtocolError(ValueError):
    """A protocol asked its node for something that a node cannot do."""


class MessageTooLong(ProtocolError):
    """A message does not fit a frame. Nothing was sent, so a protocol may catch this and go on."""


@dataclass_transform(frozen_default=True)
class Message:
    """Base of all messages. A subclass lists its fields, and becomes a frozen dataclass."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        has_own_constructor = "__init__" in vars(cls)
        dataclass(frozen=True)(cls)
        if not has_own_constructor and _only_stores_fields(cls):
            _speed_up_constructor(cls)


def _only_stores_fields(kind: Any) -> bool:
    """Whether the constructor puts each argument in the instance's dict, and does no more."""
    code = kind.__init__.__code__
    return (
        not hasattr(kind, "__post_init__")
        and code.co_varnames == ("self", *(field.name for field in fields(kind)))
        and not code.co_kwonlyargcount
        and all(field.default_factory is MISSING for field in fields(kind))
        and not any(inspect.isdatadescriptor(getattr(kind, it, None)) for it in code.co_varnames)
    )


def _speed_up_constructor(kind: Any) -> None:
    """A frozen dataclass calls `object.__setattr__` for each field, which takes thrice as long."""
    if names := [field.name for field in fields(kind)]:
        lines = [f"def __init__(self, {', '.join(names)}):", "__values__ = self.__dict__"]
        lines += [f"__values__[{name!r}] = {name}" for name in names]
        usual, space = kind.__init__, {"__name__": __name__}
        exec("\n    ".join(lines), space)
        kind.__init__ = space["__init__"]
        for name in ("__defaults__", "__annotations__", "__qualname__"):
            setattr(kind.__init__, name, getattr(usual, name))


@dataclass(frozen=True, slots=True)
class Reception:
    """How a message arrived."""

    sender: int
    """The id of the node that sent it."""
    rssi: float | None = None
    """Signal strength in dBm, if the radio model has one."""

    @property
    def sent_at(self) -> float | None:
        """The sender's clock as the frame began, if it was sent with `timestamp=True`."""
        return None

    @property
    def received_at(self) -> float | None:
        """This node's clock in that same instant, for such a frame."""
        return None


@dataclass(frozen=True, slots=True)
class TimestampedReception(Reception):
    """A class of its own, so that other frames pay nothing for time stamps."""

    sent_at: float | None = None
    received_at: float | None = None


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
    """`sent`, `acked`, `out-of-range`, `channel-busy`, `no-ack`, `queue-full` or `not-joined`."""
