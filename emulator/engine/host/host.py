"""Runs one region. A plain object: it does no I/O, and knows only its own nodes and their halo."""

import io
import pkgutil
import time as wall
from bdb import BdbQuit
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from xxhash import xxh3_64_intdigest

from emulator.engine.builder import first_events
from emulator.engine.checkpoint.process_state import ProcessState
from emulator.engine.checkpoint.state import HostCheckpoint, RunState
from emulator.engine.core.jit.structs import rows
from emulator.engine.core.scheduler import NEVER
from emulator.engine.geometry import Floats, Ids
from emulator.engine.host import saving
from emulator.engine.host.garbage import full_collections
from emulator.engine.host.sampling import Sampler
from emulator.engine.host.stepping import Alone, InStep
from emulator.engine.messages import (
    Command,
    EpochReport,
    Heartbeat,
    HostTimings,
    PartialResults,
    Reported,
)
from emulator.engine.metrics.liveness import Liveness, PowerEvent
from emulator.engine.metrics.partial import Failure, PartialMetrics
from emulator.engine.runtime.node_runtime import NodeRuntime
from emulator.engine.runtime.range_requests import RangeRequest
from emulator.engine.simulator import OTHER_THREAD, Simulator
from emulator.engine.sync.halo import GhostStates, Halo, Move
from emulator.engine.sync.partition import Region
from emulator.engine.sync.shared_state import SharedState
from emulator.engine.sync.transport import Coroutine, Placement, Transport
from emulator.usercode.object_graph import names_in
from emulator.usercode.shipping import users_traceback
from nodes.codec import Codec

_Result = TypeVar("_Result")
_MOVING_AND_RANGING = {"move_to", "move_by", "measure_range"}


class Host:
    def __init__(self, region: Region, state: RunState | None, transport: Transport) -> None:
        self.ids, self.index, self.network = region.ids, region.index, region.network
        self.simulator, self._transport = Simulator(region), transport
        kind = pkgutil.resolve_name(self.network.mac.runtime)
        self.runtime: NodeRuntime = kind(region, self.simulator, self._on_power_event)
        self.liveness = Liveness(self.network.start_times() == 0)
        self.sampler = Sampler(self.runtime, self.liveness)
        self.stepper: Alone | InStep = Alone(self)
        self.printed = io.StringIO()
        """Where a backend may send what handlers print."""
        self._power_events: list[PowerEvent] = []
        """Of own nodes, since the last report."""
        self._failure: Failure | None = None
        self._seconds = self._ranging_seconds = 0.0
        self._process, self._collector = ProcessState(), full_collections()
        if state is None:
            self.simulator.core.scheduler.timer_queue.replace(first_events(self.network, self.ids))
            self.runtime.mobility.begin_script()
        else:
            self.liveness.alive = saving.restore(self.runtime, state)

    def join(self, placement: Placement, shared: SharedState) -> None:
        """Be one of several."""
        self.stepper = InStep(self, self.index, placement, shared, self._transport)
        self.runtime.mobility.on_move = self._on_move
        self.runtime.on_violation = self.runtime.transmitter.on_violation = self._on_violation

    # What the coordinator asks

    def locate(self, time: int) -> Floats:
        return self.simulator.positions(time)[: len(self.ids), :2]

    def describe(self, time: int, ids: Ids) -> GhostStates:
        positions, wanted = self.simulator.core.positions, set(ids.tolist())
        self._advance_liveness(time)
        found, moves = positions.rows_of(ids), self.runtime.mobility.upcoming_after(time)
        legs, odometers = rows(positions.legs)[found], rows(positions.odometers)[found]
        upcoming = [move for _, _, move in moves if move.id in wanted]
        return GhostStates(ids, legs, odometers, self.liveness.alive[found], upcoming)

    def set_halo(self, halo: Halo) -> int:
        """Returns when the next is needed."""
        assert isinstance(self.stepper, InStep)
        own, points, runtime = len(self.ids), self.locate(halo.time), self.runtime
        self.simulator.replace_halo(halo.ghosts)
        runtime.mobility.set_halo(halo.time, halo.margin, points, halo.ghosts.moves)
        self.liveness.alive = np.append(self.liveness.alive[:own], halo.ghosts.alive)
        runtime.transmitter.set_halo_range(halo.range)
        self.sampler.set_halo(halo, self.index == 0)
        longest = self.network.mac.lookahead_by_way_of_another(self.network.phy)
        if longest is None or halo.moves_or_ranges or self._may_move_or_range():
            longest = self.network.lookahead
        runtime.may_move_or_range = longest == self.network.lookahead
        is_static = self.network.script is None and not runtime.may_move_or_range
        self.stepper.set_halo(halo, longest, is_static)
        return runtime.mobility.margin.rebuild_at

    def epoch(self, end: int) -> Coroutine[EpochReport]:
        began = wall.perf_counter()
        yield from self.stepper.epoch(min(end, self.runtime.mobility.margin.rebuild_at))
        self.answer_ranges(NEVER)
        self._seconds += wall.perf_counter() - began
        return self.report()

    def close(self, time: int) -> EpochReport:
        """Let each protocol have its last word. What else it does then has no effect."""
        self.simulator.core.closed, self.simulator.clock[0] = 1, time
        self.runtime.may_move_or_range = True
        self.guard(self.runtime.end)
        return self.report()

    def save(self) -> HostCheckpoint | str:
        self._advance_liveness(NEVER)
        return saving.save(self.runtime, self.liveness.alive, self._process)

    def sample(self, time: int) -> PartialMetrics:
        self._advance_liveness(time)
        return self.sampler.sample(time)

    def tell(self, commands: tuple[tuple[int, Command], ...]) -> None:
        """It takes those for its own nodes."""
        ids = np.array([command.node for _, command in commands])
        found = self.simulator.core.positions.rows_of(ids).tolist()
        for row, (number, command) in zip(found, commands, strict=True):
            if 0 <= row < len(self.ids):
                self.runtime.tell(row, command, number)

    def look(self, time: int) -> tuple[Reported, Floats | None]:
        """All that those nodes have reported which have done so since the last look; and joules."""
        used = self.simulator.joules_used(time) if self.network.power_profile else None
        return Reported(self.sampler.take_new_reports()), used

    def consumption(self, time: int) -> Floats:
        return self.simulator.consumption(time)

    def results(self, time: int, max_links: int) -> PartialResults:
        simulator = self.simulator
        values = {node.id: node._values for node in self.runtime.nodes if node._values}
        results = [(id, *each, *each.values()) for id, each in values.items()]
        digest = simulator.core.counters.digest + sum(
            map(xxh3_64_intdigest, map(Codec().encode_value, results))
        )
        links: list[tuple[int, int]] = []
        for row, id in enumerate(self.runtime.ids):
            if not max_links or len(links) > max_links:
                break
            links += ((id, other) for other in simulator.neighbours(row, time))
        used = (self.ids, simulator.consumption(time)) if self.network.power_profile else None
        waited, exchange, exchanged_bytes = self.stepper.costs()
        compute = max(0.0, self._seconds - waited - exchange - self._ranging_seconds)
        timings = HostTimings(compute, exchange, exchanged_bytes, self.stepper.waits)
        return PartialResults(digest, Reported(values), used, links, timings)

    def report(self) -> EpochReport:
        runtime, printed = self.runtime, self.printed.getvalue()
        if self.simulator.misuse and not self._failure:  # the thread's error has reached nobody
            time, row = self.simulator.misuse
            self._failure = Failure(time, runtime.ids[row], OTHER_THREAD)
        first = NEVER if self._failure else self.simulator.next_time()
        report = EpochReport(
            last_event=runtime.now,
            next_event=first,
            events=self.simulator.core.scheduler.events,
            rests_at=runtime.mobility.rests_at() if first == NEVER else 0,
            rebuild_at=runtime.mobility.margin.rebuild_at,
            moves_or_ranges=runtime.has_moved_or_ranged,
            is_lookahead_broken=runtime.has_moved_or_ranged and not runtime.may_move_or_range,
            excess_range=runtime.transmitter.excess_range,
            frames=runtime.tracer.take_frames(),
            logs=runtime.logs,
            outputs=runtime.outputs,
            trace=runtime.tracer.take_lines(),
            printed=printed,
            power_events=self._power_events,
            failure=self._failure,
        )
        runtime.logs, runtime.outputs, self._power_events = [], [], []
        if printed:
            self.printed.truncate(self.printed.seek(0))
        return report

    def heartbeat(self, frame: Any) -> Heartbeat:
        """For another thread to call, with the frame in which this host's own is."""
        progress = self.simulator.core.scheduler.events, self.simulator.node[0]
        handler = self.runtime.handler_in(frame)
        return Heartbeat(self.runtime.now, progress, self.stepper.waiting, handler)

    # What its stepper asks

    def guard(self, work: Callable[..., _Result], *arguments: Any) -> _Result | None:
        self.simulator.claim_thread()
        self._collector.collect_if_due()
        try:
            return work(*arguments)
        except (BdbQuit, KeyboardInterrupt):
            raise KeyboardInterrupt from None
        except BaseException as error:
            now, culprit = self.runtime.now, self.runtime.ids[self.simulator.node[0]]
            self._failure = self._failure or Failure(now, culprit, users_traceback(error))
            self.stepper.fail(now)
            return None

    def has_output(self) -> bool:
        runtime = self.runtime
        return bool(
            runtime.logs or runtime.outputs or self.printed.tell() or runtime.tracer.has_lines()
        )

    def answer_ranges(self, before: int) -> None:
        """Those that were asked for before this time."""
        asked, queries = self.runtime.ranges.take(before), {}
        if not asked:
            return
        for at, request in enumerate(asked):
            if request.other_row >= 0 and self._has_answered(request):
                queries[at] = request.asker.id, request.other, request.distance
        began = wall.perf_counter()
        answers = self._transport.measure(list(queries.values())) if queries else ()
        self._ranging_seconds += wall.perf_counter() - began
        readings = dict(zip(queries, answers, strict=True))
        for at, request in enumerate(asked):
            self.runtime.answer_range(request, *readings.get(at, (None, 0.0)))

    # What happens at its nodes

    def _on_power_event(self, row: int, event: PowerEvent) -> None:
        self._power_events.append(event)
        self.liveness.add([(event[0], row, event[2])])
        if isinstance(self.stepper, InStep):
            self.stepper.post_power_event(row, event)

    def _on_move(self, row: int, move: Move) -> None:
        assert isinstance(self.stepper, InStep)
        self.stepper.post_move(row, move)
        self.stepper.stop_at(self.runtime.mobility.margin.rebuild_at)

    def _on_violation(self) -> None:
        assert isinstance(self.stepper, InStep)
        self.stepper.stop_at(self.runtime.now + 1)

    def _advance_liveness(self, time: int) -> None:
        if isinstance(self.stepper, InStep):
            self.liveness.add(self.stepper.take_power_events())
        self.liveness.advance(time)

    def _has_answered(self, request: RangeRequest) -> bool:
        if self.runtime.ranges.over_the_air:
            return True
        self._advance_liveness(request.time)
        return bool(self.liveness.alive[request.other_row])

    def _may_move_or_range(self) -> bool:
        """A guess from the protocols' code. If it is wrong, the run is only slower."""
        kinds = {entry.kind for stack in self.runtime.all_stacks for entry in stack.entries}
        return any(names_in(kind) & _MOVING_AND_RANGING for kind in kinds)
