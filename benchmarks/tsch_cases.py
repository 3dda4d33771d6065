"""The scenarios on which TSCH is compared with TSCH-Sim. Node 0 is the root."""

from itertools import pairwise

from nodes import Message, Parameters, Protocol, Reception, layer, on
from protocols.messaging import Rpl
from protocols.messaging.sinks import is_sink

PAYLOAD_BYTES = 89
"""With the MAC's header, a frame has the peer's 100."""


class Data(Message):
    stamp: int
    padding: bytes = b""


class Source(Protocol):
    """A packet at a random time in each period, from the warm-up until a minute before the end."""

    class Params(Parameters):
        period: float = 10.0
        warm_up: float = 60.0
        last: float = 3540.0

    def start(self):
        if self.is_source():
            self.node.after(self.params.warm_up, self.plan)

    def is_source(self):
        return not is_sink(self.node)

    def plan(self):
        if self.node.now + self.params.period <= self.params.last:
            self.node.after(self.node.rng.random() * self.params.period, self.read)
            self.node.after(self.params.period, self.plan)

    def read(self):
        self.node.send(0, Data(self.node.originate()), size=PAYLOAD_BYTES)

    @on(Data)
    def heard(self, data: Data, reception: Reception):
        self.node.arrived(data.stamp)


class Chain(Source):
    """From the far end of a line, in dedicated cells in the order of travel."""

    def start(self):
        super().start()
        id, self.hops = self.node.id, self.node.specs.located - 1
        if id:
            self.node.mac.send_cell(101, self.hops + 1 - id, to=id - 1)
        if id < self.hops:
            self.node.mac.listen_cell(101, self.hops - id)

    def is_source(self):
        return self.node.id == self.node.specs.located - 1

    def read(self):
        self.heard(Data(self.node.originate()), None)

    def heard(self, data, reception):
        if self.node.id:
            self.node.send(self.node.id - 1, data, size=PAYLOAD_BYTES)
        else:
            self.node.arrived(data.stamp)


class Timed(Rpl):
    def choose_parent(self):
        had_joined = self.joined
        super().choose_parent()
        if self.joined and not had_joined:
            self.node.report(rpl_joined_at=self.node.now)


class Routed(Source):
    routing = layer(Timed, profile="contiki-ng", downward="storing")

    def read(self):
        self.routing.send_up(Data(self.node.originate(), bytes(60)))


def both_ways(pairs, forward=1.0, back=1.0):
    """Each pair is given in the direction of the root."""
    return [link for one, other in pairs for link in ((one, other, forward), (other, one, back))]


def star(senders, forward=1.0):
    return both_ways([(id, 0) for id in range(1, senders + 1)], forward)


def line(hops, forward=1.0):
    return both_ways(pairwise(range(hops, -1, -1)), forward)


def grid(side, chance=1.0):
    across = [(id, id - 1) for id in range(side * side) if id % side]
    return both_ways(across + [(id, id - side) for id in range(side, side * side)], chance, chance)


def case(protocol, links, period, retries=7, warm_up=60, **mac_params):
    return {
        "protocol": protocol,
        "links": links,
        "params": {"period": period, "warm_up": warm_up},
        "mac": "tsch",
        "mac_retries": retries,
        "mac_params": {"joined": protocol is not Routed} | mac_params,
        "duration": 3600,
        "sample_interval": 600,
    }


CASES = {
    "A1: a pair, q = 0.5, 1 retry": case(Source, star(1, 0.5), 2, retries=1),
    "A2: a star, no retries, each 1 s": case(Source, star(10), 1, retries=0),
    "A2: each 10 s": case(Source, star(10), 10, retries=0),
    "A3: 7 retries, each 10 s": case(Source, star(10), 10),
    "A3: each 2 s": case(Source, star(10), 2),
    "A4: a pair, q = 0.5, no backoff": case(Source, star(1, 0.5), 5, min_be=0, max_be=0),
    "B1: 5 hops in dedicated cells": case(Chain, line(5), 10, schedule="manual"),
    "B2: q = 0.8": case(Chain, line(5, 0.8), 10, schedule="manual"),
    "C: a star from cold, RPL": case(Routed, star(10), 60, warm_up=900),
    "D: 5 hops from cold, Orchestra": case(Routed, line(5), 60, warm_up=1800, schedule="orchestra"),
    "E: a grid of 100, q = 0.8": case(Routed, grid(10, 0.8), 120, 7, 1800, schedule="orchestra"),
    "E: q = 1": case(Routed, grid(10), 120, warm_up=1800, schedule="orchestra"),
}
