"""The frames that are queued or on the air, and who hears each.

A sender's host decides that when it commits to a frame, from the positions at that time. The frame
starts at least a look-ahead later, as one event on each host that has a receiver.
"""

from emulator.engine.channel.frames import Frame
from emulator.engine.channel.links import Link, Links
from emulator.engine.channel.positions import Positions
from emulator.engine.core.jit.intrinsics import address_in, prefetch
from emulator.engine.core.jit.structs import FreeList, Int32, PerNode, Struct, Table, routine, rows
from emulator.engine.core.rng import hash64
from emulator.engine.core.scheduler import FRAME_START, Scheduler

_LINKS_A_CACHE_LINE = 4
_SIGN = -(2**63)
FRAMES_AN_EVENT = 2
"""The most that one event makes, and the most lists of links."""


@routine
def _name_of(frame: Frame) -> int:
    return frame.sender << 40 ^ frame.serial


class OwnPower(Struct):
    """What a protocol has set for all of its node's frames."""

    is_set: int
    strength: float
    cost: float


class Medium(Struct):
    scheduler: Scheduler
    positions: Positions
    links: Links
    tie_keys: Table[int]
    """For each own node, a seeded number that orders the frames of one instant."""
    frames: Table[Frame]
    handles: FreeList
    leaving: Table[Int32]
    """The frames that other hosts have yet to be told of. Each is a reference."""
    leaving_count: int
    own_powers: PerNode[OwnPower]
    has_own_powers: int
    """Until some node has one, that table is not read."""

    def new_frame(self, node: int, kind: int, to: int, size: int, number: int) -> int:
        """Returns its handle, which the caller must release."""
        handle = self.handles.take()
        frame = self.frames[handle]
        frame.node, frame.sender, frame.kind, frame.to = node, self.positions.ids[node], kind, to
        frame.size, frame.number, frame.serial, frame.payload_hash = size, number, number, 0
        frame.link_count = frame.in_reach = frame.cut = frame.has_tx_power = frame.wants_status = 0
        frame.next, frame.references = -1, 1
        if self.has_own_powers and self.own_powers[node].is_set:
            own = self.own_powers[node]
            frame.has_tx_power, frame.strength, frame.cost = 1, own.strength, own.cost
        return handle

    def frame(self, handle: int) -> Frame:
        return self.frames[handle]

    def link(self, index: int) -> Link:
        return self.links.pool[index]

    def release(self, handle: int) -> None:
        frame = self.frames[handle]
        frame.references -= 1
        if not frame.references:
            self.handles.give_back(handle)

    def prefetch_links(self, handle: int) -> None:
        frame = self.frames[handle]
        end = frame.first_link + frame.link_count
        for index in range(frame.first_link, end, _LINKS_A_CACHE_LINE):
            prefetch(address_in(self.links.pool, index))

    def link_to_all(self, frame: Frame) -> None:
        links, now = self.links, self.scheduler.now
        if frame.has_tx_power:
            self._take_latest_links(frame, links.add_all(frame.node, frame.strength, now))
        else:
            cached = links.of(frame.node, now)
            frame.first_link, frame.link_count = cached.first, cached.count
            frame.in_reach = cached.in_reach
        self._vary(frame)

    def link_to_addressee(self, frame: Frame) -> None:
        links, now = self.links, self.scheduler.now
        strength = links.propagation.strength_of(frame.node)
        if frame.has_tx_power:
            strength = frame.strength
        frame.first_link, frame.link_count = links.between(frame.node, frame.to, strength, now)
        frame.in_reach = frame.link_count
        self._vary(frame)

    def link_to_latest(self, frame: Frame, first: int) -> None:
        """To the links that have been added from there on."""
        self._take_latest_links(frame, first)
        self._vary(frame)

    def _vary(self, frame: Frame) -> None:
        """Give it the links as this one frame finds them, by fading or by a trace."""
        links, first, count = self.links, frame.first_link, frame.link_count
        if len(links.fading_db):
            self._take_latest_links(frame, links.fade(first, count, _name_of(frame)))
        elif len(links.trace.starts):
            first = links.replay(first, count, frame.node, frame.channel, self.scheduler.now)
            self._take_latest_links(frame, first)

    def is_in_range(self, frame: Frame, link: Link) -> bool:
        """Whether the link reaches the sensitivity, fading aside."""
        least = self.links.propagation.in_range
        if len(self.links.fading_db):
            least = self.links.faded(least, _name_of(frame), link.to)
        return link.quality >= least

    def _take_latest_links(self, frame: Frame, first: int) -> None:
        frame.first_link, frame.link_count = first, self.links.used - first
        frame.in_reach = self.links.sort(first, False)

    def emit(self, handle: int) -> None:
        """Put a frame on the air at its `start`. Its last event must release it."""
        scheduler, frame = self.scheduler, self.frames[handle]
        assert frame.start >= scheduler.now + scheduler.lookahead, "a frame starts too soon"
        frame.references += 1
        frame.tie = hash64(frame.start ^ self.tie_keys[frame.node]) ^ _SIGN
        scheduler.radio_queue.push(frame.start, FRAME_START, frame.tie, frame.serial, handle)
        if len(self.positions.ids) > self.positions.own and self._reaches_halo(frame):
            frame.references += 1
            self.leaving[self.leaving_count] = handle
            self.leaving_count += 1

    def _reaches_halo(self, frame: Frame) -> bool:
        for index in range(frame.first_link, frame.first_link + frame.link_count):
            if self.link(index).to >= self.positions.own:
                return True
        return False

    def is_full(self, more: int) -> bool:
        """For the next event, and for `more` frames or links from other hosts."""
        return (
            self.handles.left < FRAMES_AN_EVENT + more
            or self.links.space() < FRAMES_AN_EVENT * len(self.positions.ids) + more
        )

    def make_space(self, more: int) -> None:
        if self.handles.left < FRAMES_AN_EVENT + more:
            self.grow("frames", self.handles.ensure(16 + more))
            self.grow("leaving", len(self.frames))
        if self.links.space() < (wanted := FRAMES_AN_EVENT * len(self.positions.ids) + more):
            frames = rows(self.frames)
            live = (frames["references"] > 0) & (frames["link_count"] > 0)
            first, count = frames["first_link"][live], frames["link_count"][live]
            frames["first_link"][live] = self.links.make_space(wanted, first, count)
