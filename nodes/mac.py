"""The base class of a MAC that is written in Python."""

import operator
import typing
from dataclasses import dataclass, field
from typing import Any, ClassVar

from nodes.message import Message, ProtocolError, Reception
from nodes.node import Node
from nodes.protocol import Protocol

_FAILURES = ("out-of-range", "channel-busy", "no-ack", "queue-full")


@dataclass(eq=False)
class Frame:
    """One `send` or `broadcast` of a protocol's, as a MAC has it."""

    to: int | None = None
    """The node that it is for, or None for a broadcast."""
    size: int = 0
    """Its bytes, without the MAC's header."""
    number: int = 0
    """Counts its sender's frames. All copies have the same."""
    message: Message | None = None
    """What it carries. Only its sender's MAC sees that."""
    header: Any = None
    """In a frame that has been received, what its sender gave `transmit`."""
    copies: int = 0
    """How often this node has transmitted it."""

    _is_received: bool = field(default=False, repr=False)
    _is_finished: bool = field(default=False, repr=False)
    _contents: Any = field(default=None, repr=False)
    """The platform's own."""


class MacPlatform(typing.Protocol):
    """What a MAC needs beyond a `Platform`. `Mac` has checked the arguments."""

    def transmit_frame(self, node: Node, frame: Frame, header: Any) -> None: ...
    def finish_frame(self, node: Node, frame: Frame, outcome: str, tries: int) -> None: ...
    def deliver_frame(self, node: Node, frame: Frame) -> None: ...


class Mac(Protocol):
    """A MAC, beneath all of a node's protocols. As it is, it sends each frame once, at once.

    Like a protocol it has `Params`, `start`, `at_end`, `@on` handlers and a `node`. Messages of its
    own go straight to the radio, and reach only other MACs.
    """

    acknowledged: ClassVar[bool] = True
    """Whether a unicast that succeeds is `acked`. If not, protocols send their own receipts."""
    longest_message: ClassVar[int | None] = None
    """The most bytes that it takes of a protocol, if its header leaves less than a frame holds."""

    @classmethod
    def hop_time(cls, params: Any) -> float | None:
        """Override this if a frame may take longer on a quiet channel than its time on the air."""
        return None

    def send(self, frame: Frame) -> None:
        """Called with each frame of the node's protocols. Each must end in one `finish`."""
        self.transmit(frame)

    def transmitted(self, frame: Frame, outcome: str) -> None:
        """Called once for each `transmit`: `sent`, `acked`, `no-ack` or `queue-full`."""
        self.finish(frame, outcome)

    def received(self, frame: Frame, reception: Reception) -> None:
        """Called with each copy of a frame for this node or for all."""
        self.deliver(frame)

    def transmit(self, frame: Frame, header: Any = None) -> None:
        """Put a copy on the air. A header, such as a number or a tuple, adds its encoded bytes."""
        self._check_held(frame, "transmit")
        frame.copies += 1
        self._below.transmit_frame(self.node, frame, header)

    def finish(self, frame: Frame, outcome: str, tries: int | None = None) -> None:
        """Say what became of a frame, as its protocol's `Sent`. `tries` is by default `copies`."""
        self._check_held(frame, "finish")
        if frame.to is None:
            kind, allowed = "a broadcast", ["sent", "channel-busy", "queue-full"]
        elif self.acknowledged:
            kind, allowed = "a unicast of a MAC that is acknowledged", ["acked", *_FAILURES]
        else:
            kind, allowed = "a unicast", ["sent", "acked", *_FAILURES]
        if outcome not in allowed:
            raise ProtocolError(f"{kind} ends as one of {', '.join(allowed)}, not {outcome!r:.40}")
        tries = frame.copies if tries is None else tries
        if not (hasattr(tries, "__index__") and 0 <= tries < 2**31):
            raise ProtocolError(f"tries should be a whole number of 0 or more, not {tries!r:.40}")
        frame._is_finished = True
        self._below.finish_frame(self.node, frame, outcome, operator.index(tries))

    def deliver(self, frame: Frame) -> None:
        """Hand a received frame to the protocols. Of all its copies, they get only the first."""
        if not isinstance(frame, Frame) or frame.message is not None:
            raise ProtocolError("deliver needs a frame that received() was given")
        self._below.deliver_frame(self.node, frame)

    @property
    def _below(self) -> MacPlatform:
        return typing.cast(MacPlatform, self.node._platform)

    def _check_held(self, frame: Frame, method: str) -> None:
        if not isinstance(frame, Frame) or frame._is_received:
            raise ProtocolError(f"{method} needs a frame that send() was given")
        if frame._is_finished:
            raise ProtocolError(f"cannot {method} a frame that is finished")
