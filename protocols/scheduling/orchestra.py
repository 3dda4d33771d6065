"""Duquennoy et al., "Orchestra: Robust Mesh Networks Through Autonomously Scheduled TSCH".

Each node works out its cells from the ids of its parent, its children and its time source. The
slotframes' lengths have no common factor, so no cell always loses to another.
"""

from nodes import (
    Cell,
    LostChild,
    Message,
    NewChild,
    NewParent,
    NewTimeSource,
    Parameters,
    Protocol,
    Reception,
    Sent,
    on,
    param,
)

_COMMON_OFFSET, _EB_OFFSET = 0, 1
_RETRY_SECONDS = 4.0


def _offset_of(receiver: int) -> int:
    return 2 + receiver % 254


class Orchestra(Protocol):
    """Receiver-based Orchestra: a node listens in one slot, which its neighbours share."""

    class Params(Parameters):
        eb_slotframe: int = param(397, "Slots of the slotframe for beacons", ge=1)
        unicast_slotframe: int = param(17, "Of that for parents and children", ge=1)
        common_slotframe: int = param(31, "Of that for all other frames", ge=1)

    params: Params

    def start(self) -> None:
        """The slotframes get their priority from the order of these cells."""
        mac, id, params = self.node.mac, self.node.id, self.params
        mac.beacon_cell(params.eb_slotframe, id % params.eb_slotframe, _EB_OFFSET)
        self.own_cell = self.listen_in_slot_of(id)
        mac.send_cell(params.common_slotframe, 0, _COMMON_OFFSET, shared=True)
        mac.listen_cell(params.common_slotframe, 0, _COMMON_OFFSET)
        # A node that starts joined has no time source yet, and hopes for the usual coordinator.
        self.beacons = mac.listen_cell(params.eb_slotframe, 0, _EB_OFFSET)
        self.parent: int | None = None
        self.children: set[int] = set()
        self.sending: dict[int, Cell] = {}

    @on(NewTimeSource)
    def follow(self, event: NewTimeSource, reception: Reception) -> None:
        self.beacons.remove()
        length = self.params.eb_slotframe
        self.beacons = self.node.mac.listen_cell(length, event.neighbour % length, _EB_OFFSET)

    @on(NewParent)
    def change_parent(self, event: NewParent, reception: Reception) -> None:
        before, self.parent = self.parent, event.parent
        if before is not None and before not in self.children:
            self.stop_sending(before)
        if self.parent is not None:
            self.send_in_slot_of(self.parent, to=self.parent)

    @on(NewChild)
    def add_child(self, event: NewChild, reception: Reception) -> None:
        self.children.add(event.child)
        self.send_in_slot_of(event.child, to=event.child)

    @on(LostChild)
    def remove_child(self, event: LostChild, reception: Reception) -> None:
        self.children.discard(event.child)
        if event.child != self.parent:
            self.stop_sending(event.child)

    def listen_in_slot_of(self, id: int) -> Cell:
        length = self.params.unicast_slotframe
        return self.node.mac.listen_cell(length, id % length, _offset_of(self.node.id))

    def send_in_slot_of(self, id: int, to: int) -> None:
        if to not in self.sending:
            length, mac = self.params.unicast_slotframe, self.node.mac
            self.sending[to] = mac.send_cell(length, id % length, _offset_of(to), to, shared=True)

    def stop_sending(self, to: int) -> None:
        if cell := self.sending.pop(to, None):
            cell.remove()


class Attach(Message):
    """Its sender has the receiver as its parent, and listens in that one's slot."""


class Detach(Message):
    """It no longer does."""


class SenderOrchestra(Orchestra):
    """Sender-based Orchestra: a node sends in one slot, in which its parent and children listen.

    A parent must know of a child before it can hear it, so a child says so in the common cell.
    """

    def start(self) -> None:
        super().start()
        self.own_cell.remove()
        self.listening: dict[int, Cell] = {}

    def change_parent(self, event: NewParent, reception: Reception) -> None:
        if event.parent == self.parent:
            return
        before, self.parent = self.parent, event.parent
        if before is not None:
            self.forget(before)
            self.node.send(before, Detach())
        if self.parent is not None:
            self.forget(self.parent)
            self.listening[self.parent] = self.listen_in_slot_of(self.parent)
            self.attach(self.parent)

    def attach(self, parent: int) -> None:
        if parent == self.parent:
            self.node.send(parent, Attach())

    @on(Sent)
    def sent(self, frame: Sent, reception: Reception) -> None:
        if isinstance(frame.message, Attach) and frame.to is not None and frame.to == self.parent:
            if frame.outcome == "acked":
                self.send_in_slot_of(self.node.id, to=frame.to)
            else:
                self.node.after(_RETRY_SECONDS, self.attach, frame.to)

    @on(Attach)
    def attached(self, message: Attach, reception: Reception) -> None:
        if (child := reception.sender) not in self.listening:
            self.listening[child] = self.listen_in_slot_of(child)
        self.send_in_slot_of(self.node.id, to=child)

    @on(Detach)
    def detached(self, message: Detach, reception: Reception) -> None:
        if reception.sender != self.parent:
            self.forget(reception.sender)

    def add_child(self, event: NewChild, reception: Reception) -> None:
        """Only its `Attach` shows that it listens."""

    def forget(self, neighbour: int) -> None:
        self.stop_sending(neighbour)
        if cell := self.listening.pop(neighbour, None):
            cell.remove()
