"""RPL's control messages and data packets."""

from nodes import Message


class Dio(Message):
    """A DODAG information object. An infinite rank poisons the routes through its sender."""

    rank: int


class Dis(Message):
    """A DODAG information solicitation."""


class Probe(Message):
    """Sent only to measure a link."""


class Packet(Message):
    """Carries `content` up to a root. `origin` and `number` tell a duplicate."""

    origin: int
    number: int
    hops: int
    sender_rank: int
    rank_error: bool
    content: Message


class Receipt(Message):
    """Stands in for the acknowledgement, on a MAC that has none."""


class Reading(Message):
    stamp: int


class Command(Message):
    stamp: int


class VersionedDio(Dio):
    """The DIO of a DODAG that has downward routes, or has had a global repair."""

    version: int
    dtsn: int
    """The DAO trigger sequence number. When a node's parent changes it, the node sends DAOs."""


class Dao(Message):
    """Storing mode: tells a parent which nodes lie beneath the sender."""

    sequence: int
    targets: tuple[tuple[int, int], ...]
    """Each with its path sequence, which is higher in later news of that node."""
    no_path: tuple[int, ...]
    """Those that it can reach no longer."""


class NoPathDao(Message):
    """Storing mode: withdraws the route to `target` through the sender, or with None all routes."""

    target: int | None


class ParentDao(Message):
    """Non-storing mode: tells the root its origin's parent."""

    sequence: int
    parent: int


class DaoAck(Message):
    sequence: int


class KeepAlive(Message):
    """Finds out whether a parent is still there."""


class DownPacket(Message):
    """Carries `content` from the root `origin` to the node `to`."""

    origin: int
    number: int
    attempt: int
    """How often the root has sent it before."""
    hops: int
    to: int
    route: tuple[int, ...]
    """Non-storing mode: the relays that it has yet to pass, after this frame's receiver."""
    content: Message


class RouteError(Message):
    """Tells the root that a relay has dropped one of its packets."""

    root: int
    number: int


class DownReceipt(Message):
    """As `Receipt`, for the frames that carry packets down and keep their routes up."""
