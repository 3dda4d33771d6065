"""The vineyard's sink puts out each reading, and any node's period can be set from outside.

emulate examples/vineyard.toml --protocol examples/live_vineyard.py --realtime --mqtt mqtt://HOST
"""

from typing import Annotated

from pydantic import Field

from nodes import Message, Parameters, Protocol, Reception, layer, on, param
from protocols.messaging import Rpl


class Moisture(Message):
    stamp: int
    percent: float


class SetPeriod(Message):
    period: Annotated[float, Field(ge=1, le=86_400)]
    """In seconds. A command that breaks these limits never reaches the node."""


class LiveVineyard(Protocol):
    class Params(Parameters):
        period: float = param(600.0, "Seconds between a node's readings", ge=1)

    params: Params
    routing = layer(Rpl)
    commands = (SetPeriod,)

    def start(self) -> None:
        self.period = self.params.period
        self.timer = self.node.after(self.node.rng.random() * self.period, self.read)

    def read(self) -> None:
        if not self.routing.root:
            percent = round(self.node.rng.normal(30, 2), 1)
            self.routing.send_up(Moisture(self.node.originate(), percent))
            self.timer = self.node.after(self.period, self.read)

    @on(Moisture)
    def heard(self, reading: Moisture, reception: Reception) -> None:
        self.node.arrived(reading.stamp)
        self.node.output(sensor=reception.sender, moisture=reading.percent)

    @on(SetPeriod)
    def set_period(self, command: SetPeriod, reception: Reception) -> None:
        self.period = command.period
        self.node.report(period=self.period)
        self.timer.cancel()
        self.read()
