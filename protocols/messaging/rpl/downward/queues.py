"""Acknowledged hops to any neighbour, on any MAC."""

from collections.abc import Callable

from nodes import Message, MessageTooLong, Node, Sent, Timer
from nodes.hop_times import slow_hop_time
from protocols.messaging.rpl.messages import DaoAck, DownPacket

_PAUSE_IN_HOP_TIMES = 3
"""A root lets each packet get out of earshot, or a burst would overflow the first relay's queue."""


class NeighbourQueue:
    """The frames for one neighbour. They go one at a time, so a dead one holds up no other."""

    def __init__(
        self,
        node: Node,
        to: int,
        limit: int,
        is_paced: bool,
        tried: Callable[[int, int, bool], None],
        dropped: Callable[[int, Message, str], None],
    ) -> None:
        self.node, self.to, self.limit, self.is_paced = node, to, limit, is_paced
        self.tried, self.dropped = tried, dropped
        self.frames: list[Message] = []
        self.tries = 0
        """Transmissions so far of the first frame."""
        self.is_under_way = False
        self.timer: Timer | None = None
        """Runs while it waits for a receipt, or rests."""

    def add(self, frame: Message) -> None:
        self.frames.append(frame)
        self._send_next()

    def discard(self, kinds: tuple[type[Message], ...]) -> None:
        """The frame that the MAC has already gets no further try."""
        if self.frames and isinstance(self.frames[0], kinds):
            self.tries = self.limit if self.is_under_way else 0
        start = int(self.is_under_way)
        self.frames[start:] = [it for it in self.frames[start:] if not isinstance(it, kinds)]

    def sent(self, frame: Sent) -> None:
        if self.is_under_way:
            on_air = frame.outcome in ("acked", "no-ack")
            self._settle(frame.tries if on_air else 0, frame.outcome == "acked")

    def heard_receipt(self) -> None:
        if self.is_under_way and self.timer is not None:
            self.timer.cancel()
            self._settle(1, True)

    def drop_all(self) -> None:
        frames, self.frames, self.tries, self.is_under_way = self.frames, [], 0, False
        for frame in frames:
            self.dropped(self.to, frame, "tries")

    def _send_next(self) -> None:
        while self.frames and not self.is_under_way and self.timer is None:
            self.is_under_way = True
            try:
                self.node.send(self.to, self.frames[0])
            except MessageTooLong:
                self.is_under_way = False
                self.dropped(self.to, self.frames.pop(0), "too_long")
                continue
            if not (specs := self.node.specs).acknowledged:
                wait = 3 * (slow_hop_time(specs) or specs.radio_delay)
                self.timer = self.node.after(wait, self._settle, 1, False)

    def _settle(self, tries: int, acked: bool) -> None:
        node, self.is_under_way, self.timer = self.node, False, None
        was_discarded = self.tries >= self.limit
        self.tries += max(1, tries)
        if not acked:  # whatever it collided with should pass first
            longest = max(0.1, 4 * slow_hop_time(node.specs))
            self.timer = node.after(node.rng.uniform(0.01, longest), self._resume)
        elif self.is_paced and _is_data(self.frames[0]):
            self.timer = node.after(_PAUSE_IN_HOP_TIMES * node.specs.hop_time, self._resume)
        if acked or was_discarded:
            del self.frames[0]
            self.tries = 0
        elif self.tries >= self.limit:
            self.drop_all()
        if tries:
            self.tried(self.to, tries, acked)
        self._send_next()

    def _resume(self) -> None:
        self.timer = None
        self._send_next()


def _is_data(frame: Message) -> bool:
    return isinstance(frame, DownPacket) and not isinstance(frame.content, DaoAck)
