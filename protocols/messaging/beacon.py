"""The simplest protocol with a timer and a handler."""

from typing import Annotated

from nodes import Message, Parameters, Protocol, Reception, on, param
from nodes.hop_times import HopTimes


class Ping(Message):
    pass


class Beacon(Protocol):
    """Every node broadcasts at its own random phase, and counts what it hears."""

    class Params(Parameters):
        period: Annotated[float, HopTimes(64, sets_default=False)] = param(
            1.0, "Seconds between a node's broadcasts", gt=0
        )

    params: Params
    # This density gives a node 12 neighbours, away from the edges.
    defaults = {"nodes": 100, "field": (307, 307), "duration": 10}

    def start(self) -> None:
        self.count = 0
        self.node.after(self.node.rng.random() * self.params.period, self.ping)

    def ping(self) -> None:
        self.node.broadcast(Ping())
        self.node.after(self.params.period, self.ping)

    @on(Ping)
    def heard(self, message: Ping, reception: Reception) -> None:
        self.count += 1

    def at_end(self) -> None:
        self.node.report(heard=self.count)
