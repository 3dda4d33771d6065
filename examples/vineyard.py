"""The vineyard's sensors send readings to the sink: by RPL, or under --mac lorawan by LoRaWAN.

emulate examples/vineyard.toml --protocol examples/vineyard.py --duration 6h
"""

from nodes import Message, Parameters, Protocol, Reception, layer, on, param
from protocols.messaging import Lorawan, Rpl


class Moisture(Message):
    stamp: int
    percent: float


class Vineyard(Protocol):
    class Params(Parameters):
        period: float = param(600.0, "Seconds between a node's readings", ge=1)

    params: Params
    routing = layer(Rpl, lambda specs: not specs.lorawan)
    lorawan = layer(Lorawan, lambda specs: specs.lorawan)

    def start(self) -> None:
        self.network = self.routing or self.lorawan
        self.period = self.params.period
        self.timer = self.node.after(self.node.rng.random() * self.period, self.read)

    def read(self) -> None:
        if not self.network.root:
            percent = round(self.node.rng.normal(30, 2), 1)
            self.network.send_up(Moisture(self.node.originate(), percent))
            self.timer = self.node.after(self.period, self.read)

    @on(Moisture)
    def heard(self, reading: Moisture, reception: Reception) -> None:
        self.node.arrived(reading.stamp)
