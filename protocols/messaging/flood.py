"""Flooding, with a random delay against collisions."""

from typing import Annotated

from nodes import Message, NodeId, Parameters, Protocol, Reception, Specs, Timing, on, param
from nodes.hop_times import HopTimes, slow_hop_time
from protocols.clocks import assume_synchronized


class FloodPacket(Message):
    hops: int


News = FloodPacket  # its former name


class Flood(Protocol):
    """One node's message spreads to all: each passes it on when it first hears it."""

    class Params(Parameters):
        source: NodeId = param(0, "The node that starts", ge=0)
        jitter: Annotated[float, HopTimes(16)] = param(
            0.05, "Longest wait, in seconds, before passing it on", ge=0
        )
        repeats: int = param(1, "Times that each node sends it", ge=1, le=1000)

    params: Params
    informed = False

    @classmethod
    def timing(cls, params: Params, specs: Specs) -> Timing | None:
        """Under a slow MAC a cycle is one hop, and there is time for 100, or to cross the field."""
        if not (hop_time := slow_hop_time(specs)):
            return None
        cycle = params.jitter + 4 * hop_time
        hops = max(100, 2 * (specs.field.width + specs.field.height) / specs.radio_range)
        return Timing(cycle_seconds=cycle, duration=(hops + params.repeats) * cycle)

    def start(self) -> None:
        assume_synchronized(self.node)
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
