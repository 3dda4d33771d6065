"""Border messages: the frames, moves and power events that other hosts must know of.

A message is a row of 64-bit words. It has its length, its host, its kind, and the times that it
brings to that host's status; and then a body.
"""

from emulator.engine.channel.frames import Frame, FrameHeader
from emulator.engine.channel.links import Link, is_in_reach
from emulator.engine.channel.medium import Medium
from emulator.engine.core.jit import cpython
from emulator.engine.core.jit.intrinsics import address_in
from emulator.engine.core.jit.objects import checked
from emulator.engine.core.jit.structs import Int32, Struct, Table, dtype_of, routine
from emulator.engine.core.scheduler import FRAME_START, NEVER
from emulator.engine.sync.shared_state import WORD

LENGTH, HOST, KIND, NEXT, PROMISE, BODY = range(6)
FRAME, MOVE, POWER_EVENT = range(3)
_HEADER_WORDS = dtype_of(FrameHeader).itemsize // WORD
_LINK_WORDS = dtype_of(Link).itemsize // WORD


class NodeNews(Struct):
    """The body of a MOVE; or of a POWER_EVENT, whose `number` says whether the node is on."""

    id: int
    number: int
    start: int
    end: int
    span: float
    x: float
    y: float


_NEWS_WORDS = dtype_of(NodeNews).itemsize // WORD


@routine
def _words_for(size: int) -> int:
    return (size + WORD - 1) // WORD


class Buffer(Struct):
    """Messages, of which the last may not be whole."""

    words: Table[int]
    start: int
    end: int
    wanted: int
    """Words that did not fit."""

    def has_space(self, count: int) -> bool:
        if self.end + count <= len(self.words):
            return True
        if self.start:
            size = WORD * (self.end - self.start)
            cpython.memmove(self.address(0), self.address(self.start), size)
            self.start, self.end = 0, self.end - self.start
        self.wanted = count
        return self.end + count <= len(self.words)

    def address(self, index: int) -> int:
        return address_in(self.words, 0) + WORD * index

    def has_message(self) -> bool:
        return self.start < self.end and self.words[self.start + LENGTH] <= self.end - self.start

    def drop_message(self) -> None:
        self.start += self.words[self.start + LENGTH]
        if self.start == self.end:
            self.start = self.end = 0

    def make_space(self) -> None:
        if self.end + self.wanted > len(self.words):
            self.grow("words", 2 * (self.end + self.wanted), self.end)
        self.wanted = 0


class Border(Struct):
    medium: Medium
    payloads: int
    """Python's list of them."""
    longest_lookahead: int
    owners: Table[Int32]
    """The host of each ghost."""
    subscriber_starts: Table[Int32]
    subscribers: Table[Int32]
    """For each own node, the hosts that have it as a ghost."""
    outbox: Buffer
    inbox: Buffer
    links: Table[Link]
    """Scratch space, with a row for each known node."""
    served: Table[int]
    """For each host, the count of the last frame that it was sent."""
    frames_sent: int
    news: Table[NodeNews]
    """Scratch space of one row."""
    power_events: Table[NodeNews]
    power_event_count: int
    """Those of ghosts, until Python takes them."""
    wanted_links: int
    """Of a frame that did not fit."""

    def post_frames(self) -> bool:
        """Put the frames that are leaving in the outbox. Returns False if that is full."""
        medium = self.medium
        while medium.leaving_count:
            handle = medium.leaving[medium.leaving_count - 1]
            frame, payload = medium.frame(handle), cpython.PyList_GetItem(self.payloads, handle)
            size = cpython.PyBytes_Size(payload) if frame.payload_hash else 0  # an ack has none
            each = BODY + _HEADER_WORDS + 2 + _words_for(size)
            hosts = min(frame.link_count, len(self.served))
            if not self.outbox.has_space(hosts * each + frame.link_count * _LINK_WORDS):
                return False
            self.frames_sent += 1
            for index in range(frame.first_link, frame.first_link + frame.link_count):
                host = self._owner(medium.link(index).to)
                if host >= 0 and self.served[host] != self.frames_sent:
                    self.served[host] = self.frames_sent
                    self._post_frame(
                        handle, host, cpython.PyBytes_AsString(payload) if size else 0, size
                    )
            medium.leaving_count -= 1
            medium.release(handle)
        return True

    def post_news(self, node: int, kind: int) -> bool:
        """Send `news[0]` to the node's subscribers. Returns False if the outbox is full."""
        first, end = self.subscriber_starts[node], self.subscriber_starts[node + 1]
        if not self.outbox.has_space((end - first) * (BODY + _NEWS_WORDS)):
            return False
        for index in range(first, end):
            body = self._begin(BODY + _NEWS_WORDS, self.subscribers[index], kind, NEVER, NEVER)
            cpython.memmove(self.outbox.address(body), address_in(self.news, 0), WORD * _NEWS_WORDS)
        return True

    def admit(self) -> bool:
        """Take in the whole messages of the inbox. Returns False if a table is full."""
        inbox = self.inbox
        while inbox.has_message():
            kind, body = inbox.words[inbox.start + KIND], inbox.start + BODY
            if not (self._admit_frame(body) if kind == FRAME else self._admit_news(kind, body)):
                return False
            inbox.drop_message()
        return True

    def _owner(self, node: int) -> int:
        own = self.medium.positions.own
        return self.owners[node - own] if node >= own else -1

    def _begin(self, length: int, host: int, kind: int, next: int, promise: int) -> int:
        """Returns where the body starts."""
        words, at = self.outbox.words, self.outbox.end
        words[at + LENGTH], words[at + HOST], words[at + KIND] = length, host, kind
        words[at + NEXT], words[at + PROMISE] = next, promise
        self.outbox.end += length
        return at + BODY

    def _post_frame(self, handle: int, host: int, payload: int, size: int) -> None:
        medium, outbox, frame, count = self.medium, self.outbox, self.medium.frame(handle), 0
        for index in range(frame.first_link, frame.first_link + frame.link_count):
            link = medium.link(index)
            if self._owner(link.to) == host:
                copy = self.links[count]
                copy.to, copy.power = medium.positions.ids[link.to], link.power
                copy.quality = link.quality
                count += 1
        length = BODY + _HEADER_WORDS + 2 + count * _LINK_WORDS + _words_for(size)
        at = self._begin(length, host, FRAME, frame.start, self._promise_after(frame))
        cpython.memmove(outbox.address(at), address_in(medium.frames, handle), WORD * _HEADER_WORDS)
        at += _HEADER_WORDS
        outbox.words[at], outbox.words[at + 1] = count, size
        cpython.memmove(
            outbox.address(at + 2), address_in(self.links, 0), WORD * _LINK_WORDS * count
        )
        cpython.memmove(outbox.address(at + 2 + _LINK_WORDS * count), payload, size)

    def _promise_after(self, frame: Frame) -> int:
        """No receiver reacts to a frame before it has ended."""
        reaction = max(frame.start, frame.end) + self.medium.scheduler.lookahead
        return min(reaction, frame.start + self.longest_lookahead)

    def _admit_frame(self, body: int) -> bool:
        medium, inbox, queue = self.medium, self.inbox, self.medium.scheduler.radio_queue
        at = body + _HEADER_WORDS
        count, size = inbox.words[at], inbox.words[at + 1]
        if medium.is_full(count) or not queue.space():
            self.wanted_links = count
            return False
        handle = medium.handles.take()
        frame = medium.frame(handle)
        cpython.memmove(
            address_in(medium.frames, handle), inbox.address(body), WORD * _HEADER_WORDS
        )
        frame.node, frame.references = -1, 1
        frame.first_link, frame.link_count, frame.in_reach = medium.links.used, count, 0
        links = address_in(medium.links.pool, frame.first_link)
        cpython.memmove(links, inbox.address(at + 2), WORD * _LINK_WORDS * count)
        medium.links.used += count
        for index in range(frame.first_link, frame.first_link + count):
            link = medium.link(index)
            link.to = medium.positions.row_of(link.to)
            if is_in_reach(link.power, medium.links.lock_threshold):
                frame.in_reach += 1
        payload = inbox.address(at + 2 + _LINK_WORDS * count)
        cpython.PyList_SetItem(
            self.payloads, handle, checked(cpython.PyBytes_FromStringAndSize(payload, size))
        )
        queue.push(frame.start, FRAME_START, frame.tie, frame.serial, handle)
        return True

    def _admit_news(self, kind: int, body: int) -> bool:
        positions, source, size = (
            self.medium.positions,
            self.inbox.address(body),
            WORD * _NEWS_WORDS,
        )
        if kind == POWER_EVENT:
            if self.power_event_count == len(self.power_events):
                return False
            cpython.memmove(address_in(self.power_events, self.power_event_count), source, size)
            self.power_event_count += 1
        elif positions.is_full():
            return False
        else:
            cpython.memmove(address_in(self.news, 0), source, size)
            move = self.news[0]
            node = positions.row_of(move.id)
            positions.plan(node, move.number, move.start, move.end, move.span, move.x, move.y)
        return True

    def make_space(self) -> None:
        self.outbox.make_space()
        self.inbox.make_space()
        if self.power_event_count == len(self.power_events):
            self.grow("power_events", 2 * self.power_event_count + 16)
