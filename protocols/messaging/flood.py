"""Flooding, with a random delay against collisions."""

from nodes import Message, NodeId, Parameters, Protocol, Reception, on, param


class FloodPacket(Message):
    hops: int


News = FloodPacket  # its former name


class Flood(Protocol):
    """One node's message spreads to all: each passes it on when it first hears it."""

    class Params(Parameters):
        source: NodeId = param(0, "The node that starts", ge=0)
        jitter: float = param(0.05, "Longest wait, in seconds, before passing it on", ge=0)
        repeats: int = param(1, "Times that each node sends it", ge=1, le=1000)

    params: Params
    informed = False

    def start(self) -> None:
        self.node.report(reached=False)
        if self.node.id == self.params.source:
            self.learn(0)

    @on(FloodPacket)
    def heard(self, message: FloodPacket, reception: Reception) -> None:
        if not self.informed:
            self.learn(message.hops + 1)

    def learn(self, hops: int) -> None:
        self.informed = True
        self.node.report(reached=True, hops=hops, latency=self.node.now)
        for repeat in range(self.params.repeats):
            wait = (repeat + self.node.rng.random()) * self.params.jitter
            self.node.after(wait, self.node.broadcast, FloodPacket(hops))
