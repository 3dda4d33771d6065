"""A collection tree that is built anew each round, and so routes around dead nodes."""

from collections import Counter

from nodes import Message, Parameters, Protocol, Reception, Specs, Timing, on, param


class Invitation(Message):
    round: int
    depth: int


class Reading(Message):
    origin: int
    round: int


class Collect(Protocol):
    """Each round, every node sends a reading along a tree to the sink."""

    class Params(Parameters):
        sink: int = param(0, "The node that collects", ge=0)
        period: float = param(10.0, "Seconds a round", ge=0.1)
        rounds: int = param(6, "Rounds to run", ge=1, le=1_000_000)

    params: Params

    @classmethod
    def timing(cls, params: Params, specs: Specs) -> Timing:
        return Timing(cycle_seconds=params.period, duration=(params.rounds + 1) * params.period)

    def start(self) -> None:
        self.round, self.depth = 0, 0
        self.parent: int | None = None
        self.collected: Counter[int] = Counter()
        if self.node.id == self.params.sink:
            self.node.report(depth=0, collected=0, sources=0)
            self.begin_round()

    def begin_round(self) -> None:
        self.round = round(self.node.now / self.params.period) + 1
        self.invite()
        if self.round < self.params.rounds:
            self.node.after(self.params.period, self.begin_round)

    def invite(self) -> None:
        self.node.broadcast(Invitation(self.round, self.depth))

    @on(Invitation)
    def invited(self, message: Invitation, reception: Reception) -> None:
        """A parent always has a later round, or a smaller depth, so the tree has no loops."""
        fresh = message.round > self.round
        shorter = message.round == self.round and message.depth + 1 < self.depth
        if self.node.id != self.params.sink and (fresh or shorter):
            self.round, self.depth, self.parent = message.round, message.depth + 1, reception.sender
            self.node.report(parent=self.parent, depth=self.depth)
            self.node.after(self.node.rng.uniform(0, 0.01) * self.params.period, self.invite)
            if fresh:
                wait = self.node.rng.uniform(0.2, 0.7) * self.params.period
                self.node.after(wait, self.forward, Reading(self.node.id, self.round))

    @on(Reading)
    def heard_reading(self, message: Reading, reception: Reception) -> None:
        if self.node.id == self.params.sink:
            self.collected[message.origin] += 1
            self.node.report(collected=self.collected.total(), sources=len(self.collected))
        else:
            self.forward(message)

    def forward(self, reading: Reading) -> None:
        if self.parent is not None:
            self.node.send(self.parent, reading)
