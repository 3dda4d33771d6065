"""News of a node's own place in the network. Each of its protocols with a handler gets them."""

from nodes.message import Message


class Event(Message):
    """It stays on its node, and `reception.sender` is that node."""


class Joined(Event):
    """The MAC is in step with a network. A MAC that has nothing to join never says so."""


class Left(Event):
    """The MAC has lost its network, and has dropped the frames that it held."""


class NewTimeSource(Event):
    """The MAC corrects its clock by another neighbour."""

    neighbour: int


class NewParent(Event):
    """A routing protocol has chosen another next hop towards its root, or None."""

    parent: int | None


class NewChild(Event):
    """A routing protocol has found that a neighbour has this node as its parent."""

    child: int


class LostChild(Event):
    """A neighbour no longer has this node as its parent."""

    child: int


class UplinkHeard(Event):
    """At LoRaWAN's network server, when all copies of an uplink that asks for ADR are in."""

    device: int
    sf: int
    power: int
    snr: float


class NoDownlink(Event):
    """A LoRaWAN device with ADR has asked for an answer in 32 more uplinks, and has had none."""
