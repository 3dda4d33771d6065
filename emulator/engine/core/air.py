"""Frames on their way, and their passage from host to host.

A sender's host decides who hears a frame, from the positions at the time of sending. It begins one
look-ahead later, as one event on each host that has a hearer.
"""

from emulator.engine.core.agenda import FRAME, Agenda
from emulator.engine.core.draws import scramble
from emulator.engine.core.instructions import address_in, prefetch
from emulator.engine.core.links import Link, Links, is_in_reach
from emulator.engine.core.places import Places
from emulator.engine.core.structs import Byte, Float32, Int32, Slots, Struct, Table, routine, rows

EVERYONE = -1
DATA, ACKNOWLEDGEMENT, UNSENT = range(3)
"""The last is a broadcast that was given up. It travels only so that its hearers are counted."""
_LINKS_A_CACHE_LINE = 4
_SIGN = -(2**63)


class Heading(Struct):
    """All that a hearer's host needs to know of a frame, but for its bytes."""

    begin: int
    end: int
    tie: int
    serial: int
    """How many its sender has put on the air."""
    number: int
    """How many messages its sender has sent: the same in a retry, and in the acknowledgement."""
    mark: int
    """A hash of its bytes."""
    sender: Int32
    to: Int32
    size: Int32
    kind: Byte
    cut: Byte
    """Its sender stops at `end`, before it is whole."""
    channel: Byte
    """Counted from the first."""
    watched: Byte
    """Its protocol wants to know what becomes of it."""


class Frame(Heading):
    first: int
    count: Int32
    in_reach: Int32
    """Its list of links, and how many at the head of that can decode it."""
    node: Int32
    """The row of its sender; -1 in the copy that another host has."""
    next: Int32
    """In its sender's queue."""
    holders: Int32
    shaped: Byte
    """It has a strength and a cost of its own, in place of its sender's."""
    strength: float
    cost: float


class Capture(Heading):
    """A frame as it went on the air. It holds the frame's slot, until Python has the payload."""

    slot: int


class Parcel(Heading):
    """A frame, and one of its hearers on another host."""

    quality: float
    power: Float32
    hearer: Int32
    host: Int32
    slot: Int32
    """The frame's, on the sending host."""


@routine
def _copy_heading(source: Heading, target: Heading) -> None:
    target.begin, target.end, target.tie = source.begin, source.end, source.tie
    target.serial, target.number, target.mark = source.serial, source.number, source.mark
    target.sender, target.to, target.size = source.sender, source.to, source.size
    target.kind, target.cut, target.channel = source.kind, source.cut, source.channel


@routine
def _copy_parcel(source: Parcel, target: Parcel) -> None:
    _copy_heading(source, target)
    target.quality, target.power, target.hearer = source.quality, source.power, source.hearer
    target.host, target.slot = source.host, source.slot


class Air(Struct):
    agenda: Agenda
    places: Places
    links: Links
    keys: Table[int]
    """For each own node, a seeded number that breaks ties."""
    homes: Table[Int32]
    """The host of each node of the rim."""
    frames: Table[Frame]
    slots: Slots
    outbox: Table[Parcel]
    posted: int
    packet: Table[Parcel]
    """Those for one host, or from one. The parcels of a frame lie together."""
    packed: Table[Int32]
    packed_frames: int
    """The slots of the packet's frames."""
    captures: Table[Capture]
    """Empty unless frames are captured."""
    captured: int

    def make(self, node: int, kind: int, to: int, size: int, number: int, mark: int) -> int:
        """Returns the slot of a frame, which the caller holds."""
        slot = self.slots.take()
        frame = self.frames[slot]
        frame.node, frame.sender, frame.kind, frame.to = node, self.places.ids[node], kind, to
        frame.size, frame.number, frame.serial, frame.mark = size, number, number, mark
        frame.count = frame.in_reach = frame.cut = frame.shaped = frame.watched = 0
        frame.next, frame.holders = -1, 1
        return slot

    def frame(self, slot: int) -> Frame:
        return self.frames[slot]

    def link(self, index: int) -> Link:
        return self.links.pool[index]

    def release(self, slot: int) -> None:
        frame = self.frames[slot]
        frame.holders -= 1
        if not frame.holders:
            self.slots.give(slot)

    def expect(self, slot: int) -> None:
        """This frame's event is likely to be the next."""
        frame = self.frames[slot]
        for index in range(frame.first, frame.first + frame.count, _LINKS_A_CACHE_LINE):
            prefetch(address_in(self.links.pool, index))

    def reach_all(self, frame: Frame) -> None:
        links = self.links
        if frame.shaped:
            self._reach(frame, links.list(frame.node, frame.strength, self.agenda.now))
        else:
            span = links.of(frame.node, self.agenda.now)
            frame.first, frame.count, frame.in_reach = span.first, span.count, span.in_reach
        self._fade(frame)

    def reach_addressee(self, frame: Frame) -> None:
        links = self.links
        strength = frame.strength if frame.shaped else links.propagation.strength_of(frame.node)
        frame.first, frame.count = links.between(frame.node, frame.to, strength, self.agenda.now)
        frame.in_reach = frame.count
        self._fade(frame)

    def _fade(self, frame: Frame) -> None:
        if len(self.links.fades):
            name = frame.sender << 40 ^ frame.serial
            self._reach(frame, self.links.fade(frame.first, frame.count, name))

    def _reach(self, frame: Frame, first: int) -> None:
        """By the latest links."""
        frame.first, frame.count = first, self.links.used - first
        frame.in_reach = self.links.sort(first, False)

    def capture(self, slot: int, begin: int) -> None:
        if len(self.captures):
            frame, capture = self.frames[slot], self.captures[self.captured]
            _copy_heading(frame, capture)
            capture.slot, capture.begin = slot, begin
            frame.holders, self.captured = frame.holders + 1, self.captured + 1

    def release_captured(self) -> None:
        for index in range(self.captured):
            self.release(self.captures[index].slot)
        self.captured = 0

    def emit(self, slot: int) -> None:
        """The frame is held until its last event releases it."""
        agenda, frame, own = self.agenda, self.frames[slot], self.places.own
        frame.holders += 1
        frame.begin = agenda.now + agenda.lookahead
        frame.tie = scramble(frame.begin ^ self.keys[frame.node]) ^ _SIGN
        agenda.soon.push(frame.begin, FRAME, frame.tie, frame.serial, slot)
        for index in range(frame.first, frame.first + frame.count * (len(self.homes) > 0)):
            link = self.link(index)
            if link.to >= own:
                parcel = self.outbox[self.posted]
                self.posted += 1
                _copy_heading(frame, parcel)
                parcel.quality, parcel.power, parcel.slot = link.quality, link.power, slot
                parcel.hearer, parcel.host = self.places.ids[link.to], self.homes[link.to - own]
                agenda.reach_out()

    def pack(self) -> int:
        """Move one host's parcels from the outbox to the packet. Returns how many they are."""
        host, count, left, self.packed_frames = self.outbox[0].host, 0, 0, 0
        for index in range(self.posted):
            parcel = self.outbox[index]
            if parcel.host != host:
                _copy_parcel(parcel, self.outbox[left])
                left += 1
                continue
            if not count or parcel.slot != self.packet[count - 1].slot:
                self._list(parcel.slot)
            _copy_parcel(parcel, self.packet[count])
            count += 1
        self.posted = left
        return count

    def admit(self, count: int) -> None:
        slot, self.packed_frames = -1, 0
        for index in range(count):
            parcel = self.packet[index]
            if not index or parcel.slot != self.packet[index - 1].slot:
                slot = self.slots.take()
                self._list(slot)
                frame = self.frames[slot]
                _copy_heading(parcel, frame)
                frame.first, frame.node, frame.holders = self.links.used, -1, 1
                frame.count = frame.in_reach = 0
                self.agenda.soon.push(frame.begin, FRAME, frame.tie, frame.serial, slot)
            self.links.add(self.places.row_of(parcel.hearer), parcel.power, parcel.quality)
            self.frames[slot].count += 1
            self.frames[slot].in_reach += is_in_reach(parcel.power, self.links.audible)

    def _list(self, slot: int) -> None:
        self.packed[self.packed_frames] = slot
        self.packed_frames += 1

    def is_cramped(self, more: int) -> bool:
        """One event makes at most two frames, and two lists of links."""
        return (
            self.slots.left < 2 + more
            or self.links.room() < 2 * len(self.places.ids) + more
            or 0 < len(self.captures) < self.captured + 2
            or len(self.outbox) - self.posted < len(self.homes)
        )

    def make_room(self, more: int) -> None:
        """For `more` parcels to be admitted, and for the next event."""
        if self.slots.left < 2 + more:
            self.grow("frames", self.slots.ensure(16 + more))
        if len(self.outbox) - self.posted < len(self.homes):
            self.grow("outbox", 2 * (len(self.homes) + self.posted), self.posted)
        if 0 < len(self.captures) < self.captured + 2:
            self.grow("captures", 2 * len(self.captures))
        if len(self.packet) < (length := max(len(self.outbox), more)):
            self.set(packet=2 * length, packed=2 * length)
        if self.links.room() < (wanted := 2 * len(self.places.ids) + more):
            frames = rows(self.frames)
            live = (frames["holders"] > 0) & (frames["count"] > 0)
            first, count = frames["first"][live], frames["count"][live]
            frames["first"][live] = self.links.make_room(wanted, first, count)
