"""Low-power listening: a longer interval saves the listeners' energy, and costs latency.

emulate sweep --protocol examples/low_power_listening.py --vary interval=0.05,0.1,0.2,0.5
"""

from nodes import Message, Parameters, Protocol, ProtocolError, Reception, Sent, Specs, on, param


class Reading(Message):
    stamp: int


class LowPowerListening(Protocol):
    """Radios wake briefly once an interval. A sender repeats its frame until node 0 wakes."""

    class Params(Parameters):
        interval: float = param(0.2, "Seconds from one waking to the next", ge=0.02)
        listen: float = param(0.008, "Seconds awake: longer than the gap between repeats", gt=0)
        period: float = param(30.0, "Mean seconds between a node's readings", gt=0)

    params: Params
    defaults = {"nodes": 10, "field": (40, 40), "mac": "csma", "energy": True, "duration": 300}

    @classmethod
    def timing(cls, params: Params, specs: Specs) -> None:
        if not specs.acknowledged:
            raise ProtocolError("low-power listening needs acknowledgements: use --mac csma")
        if params.listen >= params.interval:
            raise ProtocolError("listen should be shorter than interval")

    def start(self) -> None:
        self.give_up_at = 0.0
        self.node.sleep()
        self.node.after(self.node.rng.uniform(0, self.params.interval), self.listen)
        if self.node.id != 0:
            self.node.after(self.node.rng.exponential(self.params.period), self.read)

    def listen(self) -> None:
        self.node.wake()
        self.node.after(self.params.listen, self.node.sleep)
        self.node.after(self.params.interval, self.listen)

    def read(self) -> None:
        self.give_up_at = self.node.now + 3 * self.params.interval
        self.node.send(0, Reading(self.node.originate()))
        self.node.after(self.node.rng.exponential(self.params.period), self.read)

    @on(Sent)
    def sent(self, frame: Sent, reception: Reception) -> None:
        self.node.count("repeats", frame.tries)
        if frame.outcome in ("no-ack", "channel-busy") and self.node.now < self.give_up_at:
            self.node.send(0, frame.message)

    @on(Reading)
    def heard(self, message: Reading, reception: Reception) -> None:
        self.node.arrived(message.stamp)
