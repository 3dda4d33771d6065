"""A root's messages for its nodes, which it holds while they have no working route."""

from dataclasses import dataclass
from typing import Protocol

from nodes import Message, Node, Timer
from protocols.messaging.rpl.base import RplBase
from protocols.messaging.rpl.downward.queues import NeighbourQueue
from protocols.messaging.rpl.messages import DaoAck, DownPacket

_GIVEN_UP = "gave up messages for nodes to which it had no working route"
_FULL = "dropped messages for its nodes, as they came faster than it could send them"


class _Router(Protocol):
    node: Node
    params: RplBase.Params
    queues: dict[int, NeighbourQueue]

    def path_to(self, target: int) -> tuple[int, ...] | None: ...
    def sequence_of(self, target: int) -> int: ...
    def queue_for(self, neighbour: int) -> NeighbourQueue: ...


@dataclass(slots=True)
class _Entry:
    to: int
    number: int
    content: Message
    expires: float
    attempts: int = 0
    route: object = None
    """The one on which it last went."""
    due: float = 0.0
    """When that same route is worth another attempt."""


class Outbox:
    def __init__(self, router: _Router) -> None:
        self.router, self.node, self.params = router, router.node, router.params
        self.number = 0
        self.waiting: dict[int, _Entry] = {}
        self.sent: dict[int, _Entry] = {}
        """Kept until they expire, in case a relay drops them. Both are by number."""
        self.timer: Timer | None = None

    def add(self, to: int, content: Message) -> None:
        now, specs = self.node.now, self.node.specs
        held = len(self.waiting) + sum(len(it.frames) for it in self.router.queues.values())
        if held >= self.params.queue * (specs.located + specs.unlocated):
            if not isinstance(content, DaoAck):
                self.node.count("rpl_down_dropped_queue")
                self.node.note(_FULL)
            return
        while self.sent and (oldest := next(iter(self.sent.values()))).expires <= now:
            del self.sent[oldest.number]
        # Numbers follow the clock, so that those after a reboot are not taken for duplicates.
        self.number = max(self.number + 1, int(abs(now) * 1e3))
        entry = _Entry(to, self.number, content, now + self.params.hold)
        if not self._send(entry):
            self._hold(entry)

    def failed(self, number: int) -> None:
        if (entry := self.sent.pop(number, None)) is not None:
            entry.due = self.node.now + 4 * self.params.interval_min * 2 ** min(entry.attempts, 8)
            self._hold(entry)

    def count_waiting(self) -> int:
        return sum(not isinstance(it.content, DaoAck) for it in self.waiting.values())

    def _send(self, entry: _Entry) -> bool:
        if (path := self.router.path_to(entry.to)) is None:
            return False
        route = path, self.router.sequence_of(entry.to)
        if route == entry.route and self.node.now < entry.due:
            return False
        if entry.attempts:
            self.node.count("rpl_down_resent")
        packet = DownPacket(
            self.node.id, entry.number, entry.attempts, 1, entry.to, path[1:], entry.content
        )
        entry.route, entry.attempts = route, entry.attempts + 1
        if not isinstance(entry.content, DaoAck):  # its node will ask again
            self.sent[entry.number] = entry
        self.router.queue_for(path[0]).add(packet)
        return True

    def _hold(self, entry: _Entry) -> None:
        if self.node.now < entry.expires:
            self.waiting[entry.number] = entry
            if self.timer is None:
                self.timer = self.node.after(4 * self.params.interval_min, self._review)
        elif not isinstance(entry.content, DaoAck):
            self.node.count("rpl_down_given_up")
            self.node.note(_GIVEN_UP)

    def _review(self) -> None:
        waiting, self.waiting, self.timer = self.waiting, {}, None
        for entry in waiting.values():
            if self.node.now >= entry.expires or not self._send(entry):
                self._hold(entry)
