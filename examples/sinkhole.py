"""A sinkhole against RPL. sinkhole.toml puts a few of them among honest nodes."""

from protocols.messaging import Rpl
from protocols.messaging.rpl import Packet


class Sinkhole(Rpl):
    """Advertises the rank of a root, acknowledges what that draws in, and drops it."""

    def is_root(self) -> bool:
        return True

    def deliver(self, packet: Packet) -> None:
        self.node.count("swallowed")
