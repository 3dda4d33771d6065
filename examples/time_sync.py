"""Flooding time synchronization, after Maróti, Kusy, Simon and Lédeczi, "The Flooding Time
Synchronization Protocol" (FTSP).

emulate --protocol examples/time_sync.py --backend local
"""

from statistics import linear_regression

from nodes import Message, Parameters, Protocol, Reception, on, param


class Sync(Message):
    """With its time stamp, it tells the root's time as the frame began."""

    root: int
    round: int
    local: float
    ahead: float
    """By how much the root's clock was ahead when the sender's read `local`."""
    skew: float
    """The seconds a second by which that grows."""


class TimeSync(Protocol):
    """All follow the clock of the lowest id, each by a line fitted to its last few readings."""

    class Params(Parameters):
        period: float = param(30.0, "Seconds between a node's broadcasts", gt=0)
        table: int = param(8, "Readings that the line is fitted to", ge=2)
        needed: int = param(3, "Readings before a node passes the time on", ge=1)
        root_timeout: int = param(6, "Periods without news before a node becomes the root", ge=1)
        error_limit: float = param(0.01, "Seconds of error at which a table is cleared", gt=0)

    params: Params
    defaults = {
        "nodes": 30,
        "field": (180, 180),
        "mac": "csma",
        "duration": 1800,
        "clock": "offset=10s,tick=1us,jitter=2us",
        "faults": ["drift:ppm=40"],
    }

    def start(self) -> None:
        self.root: int | None = None
        self.round = self.silent = 0
        self.readings: list[tuple[float, float]] = []
        self.local = self.ahead = self.skew = 0.0
        self.node.after(self.node.rng.random() * self.params.period, self.beat)

    def roots_time(self, local: float) -> float:
        return local + self.ahead + self.skew * (local - self.local)

    @property
    def synchronized(self) -> bool:
        enough = min(self.params.needed, self.params.table)
        return self.root == self.node.id or len(self.readings) >= enough

    def beat(self) -> None:
        self.silent += 1
        if self.silent >= self.params.root_timeout:
            self.root = self.node.id  # it keeps its line, so the network's time does not jump
        if self.root == self.node.id:
            self.round += 1
        if self.root is not None and self.synchronized:
            sync = Sync(self.root, self.round, self.local, self.ahead, self.skew)
            self.node.broadcast(sync, timestamp=True)
        self.node.after(self.params.period, self.beat)

    @on(Sync)
    def heard(self, sync: Sync, reception: Reception) -> None:
        sent_at, received_at = reception.sent_at, reception.received_at
        assert sent_at is not None and received_at is not None
        is_better = self.root is None or sync.root < self.root
        if not (is_better or (sync.root == self.root and sync.round > self.round)):
            return
        self.root, self.round = sync.root, sync.round
        if sync.root < self.node.id:
            self.silent = 0
        time = sent_at + sync.ahead + sync.skew * (sent_at - sync.local)
        if abs(time - self.roots_time(received_at)) > self.params.error_limit:
            self.readings.clear()
        self.readings = [*self.readings, (received_at, time - received_at)][-self.params.table :]
        self.fit()

    def fit(self) -> None:
        self.local, self.ahead = self.readings[-1]
        self.skew = 0.0
        if self.readings[0][0] != self.local:
            since = [local - self.local for local, _ in self.readings]
            self.skew, self.ahead = linear_regression(since, [it for _, it in self.readings])

    def at_end(self) -> None:
        """All end in one instant, so the column `network_time` shows how well they agree."""
        time = self.roots_time(self.node.now) if self.synchronized else None
        self.node.report(root=self.root, network_time=time)
