"""Runs the events of one region, window by window. A plain object: it does no I/O."""

import math
import time as wall
from bdb import BdbQuit
from collections.abc import Callable

import numpy as np
from xxhash import xxh3_64_intdigest

from emulator.engine import saving
from emulator.engine.assembly import first_events, reach_of
from emulator.engine.core.agenda import NEVER
from emulator.engine.crew import Crew
from emulator.engine.geometry import Ids
from emulator.engine.machine import Batch, Machine
from emulator.engine.orders import Failure, Harvest, Move, Report, Tally, Window
from emulator.engine.region import region_of
from emulator.world.network import Network
from emulator.world.shipping import users_traceback
from nodes.codec import Codec
from nodes.protocol import Protocol

_PAUSE_SECONDS = 0.2


class Host:
    """Of the nodes that `owners` gives to host number `index`."""

    def __init__(
        self, network: Network, owners: Ids, index: int, state: saving.State | None
    ) -> None:
        self.network, self.owners, self.index = network, owners, index
        self.region = region = region_of(network, owners, index, reach_of(network.radio))
        self.machine = Machine(network, region, owners)
        self.crew = Crew(network, self.machine, region.own, index)
        self.inbox: list[Batch] = []
        self._widened, self.crew.motion.on_move = False, self._widen
        self._surveyed = -1
        """The places' count of changes at the last tally."""
        self._off: Ids = np.empty(0, int)
        if state is None:
            self.machine.core.agenda.later.replace(first_events(network, region.own))
            self.crew.motion.begin_script()
        else:
            if any(share.moved for share in state.shares):
                self._widen()
            saving.restore(self.crew, state.shares, keeps_totals=index == 0)

    def run(self, window: Window) -> tuple[Report, dict[int, Batch]]:
        """The report for the coordinator, and a batch of frames for each host that hears any."""
        began, machine, crew = wall.perf_counter(), self.machine, self.crew
        self._learn(window.moves)
        while self.inbox:
            machine.admit(self.inbox.pop())
        for answer in window.ranges:
            crew.expect(answer)
        machine.core.agenda.until, machine.core.next_time = window.until, NEVER
        failure = self._guarded(crew.run, began + _PAUSE_SECONDS if window.alone else math.inf)
        computed, batches = wall.perf_counter() - began, machine.take_batches()
        firsts = {host: first for host, (_, first) in batches.items()}
        report = self._report(failure)._replace(batches=firsts, compute_seconds=computed)
        return report, {host: batch for host, (batch, _) in batches.items()}

    def close(self, time: int) -> Report:
        """Let each protocol have its last word. What else it does then has no effect."""
        self.machine.core.closed, self.machine.clock[0] = 1, time
        return self._report(self._guarded(self._end))._replace(moves=[], requests=[])

    def save(self) -> saving.Share | str:
        return saving.save(self.crew)

    def tally(self, time: int, moves: list[Move], off: Ids | None) -> Tally:
        """`off` has the nodes that are not on, if that has changed."""
        self._learn(moves)
        machine, places, crew = self.machine, self.machine.core.places, self.crew
        tally, crew.estimates = Tally(machine.counts(), crew.estimates), {}
        if self.network.draws is not None:
            tally.counts |= machine.usage(time)
        machine.advance(time)
        moved = places.moving or places.changes != self._surveyed
        self._surveyed, self._off = places.changes, self._off if off is None else off
        if moved and places.changes:
            tally.places = self.region.own, machine.survey(time)
        if moved or off is not None:
            tally.roots = machine.roots(time, self._off)
        return tally

    def harvest(self, time: int, most_links: int) -> Harvest:
        machine, own = self.machine, self.region.own
        values = {node.id: node._values for node in self.crew.stations if node._values}
        results = [(id, *each, *each.values()) for id, each in values.items()]
        digest = sum(map(xxh3_64_intdigest, map(Codec().encode_value, results)))
        links: list[tuple[int, int]] = []
        for row, id in enumerate(self.crew.ids) if most_links else ():
            if len(links) <= most_links:
                links += ((id, other) for other in machine.neighbours(row, time))
        used = None if self.network.draws is None else (own, machine.joules(time))
        return Harvest(machine.core.ledger.digest + digest, values, used, links)

    def _end(self) -> None:
        if self.crew.protocol.at_end != Protocol.at_end:
            for row, protocol in enumerate(self.crew.protocols):
                if protocol is not None:
                    self.machine.node[0] = row
                    protocol.at_end()

    def _guarded(self, work: Callable[..., None], *arguments: float) -> Failure | None:
        try:
            work(*arguments)
        except BdbQuit:
            raise KeyboardInterrupt from None
        except (Exception, SystemExit) as error:
            culprit = self.crew.ids[self.machine.node[0]]
            return Failure(self.crew.now, culprit, users_traceback(error))
        return None

    def _report(self, failure: Failure | None) -> Report:
        crew = self.crew
        report = Report(
            last_event=crew.now,
            next_event=self.machine.core.next_time,
            batches={},
            moves=crew.motion.fresh,
            requests=crew.requests,
            logs=crew.logs,
            trace=crew.tracer.take_lines(),
            switches=crew.switches,
            failure=failure,
            compute_seconds=0.0,
        )
        crew.motion.fresh, crew.requests, crew.logs, crew.switches = [], [], [], []
        return report

    def _learn(self, moves: list[Move]) -> None:
        for move in moves:
            self.crew.motion.learn(move)

    def _widen(self) -> None:
        """Once any node moves, any other may come within reach."""
        if not self._widened and self.network.radio.links is None:
            unknown = self.owners != self.index
            unknown[self.region.rim] = False
            if len(ids := np.flatnonzero(unknown)):
                self.machine.widen(ids, self.owners[ids], self.network.positions[ids])
        self._widened = True
