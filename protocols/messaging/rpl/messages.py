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
