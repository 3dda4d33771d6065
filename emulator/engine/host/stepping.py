"""Takes a host through an epoch: by itself, or in step with others."""

import math
import time as wall
import typing
from typing import Any

import numpy as np

from emulator.engine import loop, opcodes
from emulator.engine.channel.link_budget import interference_range
from emulator.engine.core.jit.structs import rows, view_of
from emulator.engine.core.scheduler import NEVER
from emulator.engine.metrics.liveness import PowerEvent
from emulator.engine.runtime.node_runtime import NodeRuntime
from emulator.engine.sync import border, synchronizer
from emulator.engine.sync.border import Border, Buffer
from emulator.engine.sync.halo import Halo, Move
from emulator.engine.sync.lookahead import MAX_HOPS, MAX_VISITS
from emulator.engine.sync.relay import Relay
from emulator.engine.sync.shared_state import SharedState
from emulator.engine.sync.synchronizer import Synchronizer
from emulator.engine.sync.transport import Coroutine, Placement, Transport, Wait

OUTPUT_SECONDS = 0.2
"""An epoch ends early after this long, if there are logs or a trace to hand over."""
_SPIN_SECONDS = 0.02
_RETURN_NANOSECONDS, _RELAY_NANOSECONDS = 20_000_000, 200_000


class Stepped(typing.Protocol):
    """The host."""

    runtime: NodeRuntime

    def guard(self, work: Any, *arguments: Any) -> Any:
        """Returns None if a protocol fails."""

    def has_output(self) -> bool: ...

    def answer_ranges(self, before: int) -> None: ...


class Alone:
    """The only host of a run."""

    def __init__(self, host: Stepped) -> None:
        self.host, self.simulator = host, host.runtime.simulator
        self.scheduler = self.simulator.core.scheduler
        self.waits, self.waiting, self._pausing = 0, False, False

    def pause(self) -> None:
        """Have the epoch end soon. Any thread may call this."""
        self._pausing = True

    def fail(self, time: int) -> None:
        """The epoch ends by itself."""

    def costs(self) -> tuple[float, float, int]:
        return 0.0, 0.0, 0

    def epoch(self, end: int) -> Coroutine[None]:
        host, scheduler = self.host, self.scheduler
        scheduler.until, looks_at = end, wall.perf_counter() + OUTPUT_SECONDS
        self.waits += 1
        while (answer := host.guard(self._run, looks_at)) is not None:
            if answer == loop.BUSY:
                if self._pausing or host.has_output():
                    scheduler.until = min(scheduler.until, scheduler.now + 1)
                yield Wait.NOTHING
                looks_at = wall.perf_counter() + OUTPUT_SECONDS
            elif scheduler.ranges_due < scheduler.until:
                host.answer_ranges(scheduler.ranges_due)
            else:
                break
        self._pausing = False

    def _run(self, looks_at: float) -> int:
        """Until it is DONE; or BUSY, after that wall time or if it is to pause."""
        entry, serve = self.simulator.entry, self.host.runtime.serve
        while (answer := entry(opcodes.RUN)) != loop.DONE:
            if answer != loop.BUSY:
                serve(answer)
            elif self._pausing or wall.perf_counter() > looks_at:
                break
        return answer


class InStep:
    """One of several hosts."""

    def __init__(
        self,
        host: Stepped,
        index: int,
        placement: Placement,
        shared: SharedState,
        transport: Transport,
    ) -> None:
        from emulator.engine.core.jit.compiler import entry_point  # Numba is slow to import

        self.host, self.simulator, self._transport = host, host.runtime.simulator, transport
        core, parties = self.simulator.core, placement.parties(index)
        self._first_host, hosts = parties[0].start, placement.machines[-1].stop
        self.border = Border(medium=core.medium, payloads=id(self.simulator.payloads), served=hosts)
        self.border.set(outbox=Buffer(words=1024), inbox=Buffer(words=1), news=1, power_events=16)
        self._objects = self.simulator.entry, opcodes.RUN, opcodes.PROMISE
        self.sync = sync = Synchronizer(scheduler=core.scheduler, shared=shared, border=self.border)
        sync.core, sync.run_opcode, sync.promise_opcode = map(id, self._objects)
        party_of = np.empty(hosts, np.int32)
        for party, members in enumerate(parties):
            party_of[members.start : members.stop] = party
        sync.set(parties=party_of, woken=shared.local_count, timespec=2)
        core.lookahead.set(stack=4 * MAX_VISITS + 4)
        self.entry, self._woken_count = entry_point(sync, ()), view_of(sync, "woken_count")
        self._header, self.relay = rows(shared.header)[0], None
        sync.return_period = _RETURN_NANOSECONDS
        if len(placement.machines) > 1:
            sync.return_period = _RELAY_NANOSECONDS
            if index == self._first_host:
                sync.set(remote_mail=shared.mailbox_words)
                self.relay = Relay(sync, self.entry, transport, placement, index)
        self.waiting = self._has_halo = False
        self._waited_seconds = self._relay_seconds = 0.0

    @property
    def waits(self) -> int:
        return self.sync.waits

    def pause(self) -> None:
        """Have the epoch end soon. Any thread may call this."""
        self._header["pause_at"] = 0

    def costs(self) -> tuple[float, float, int]:
        """The seconds spent waiting and on border messages, and the bytes sent to other hosts."""
        sync, waited = self.sync, self._waited_seconds + self.sync.spin_nanoseconds / 1e9
        exchange = self._relay_seconds + sync.exchange_nanoseconds / 1e9
        return waited, exchange, sync.exchanged_bytes

    def stop_at(self, time: int) -> None:
        self.sync.stop = min(self.sync.stop, time)

    def set_halo(self, halo: Halo, longest_lookahead: int, is_static: bool) -> None:
        core, own, self._has_halo = self.simulator.core, self.simulator.own, True
        self.border.longest_lookahead = longest_lookahead
        nodes = core.positions.rows_of(halo.border)
        counts, order = np.bincount(nodes, minlength=own), nodes.argsort(kind="stable")
        self.border.set(subscriber_starts=np.append(0, counts.cumsum()))
        self.border.set(subscribers=halo.subscribers[order], owners=halo.owners)
        self.border.set(links=len(core.positions.ids))
        core.lookahead.set(hops=counts == 0)
        self.sync.set(hops=core.lookahead.hops)
        network, most_hops = self.simulator.network, 1
        if is_static and halo.range < math.inf and network.radio.links is None:
            reach = interference_range(network) * halo.range / network.radio.range
            self.entry(synchronizer.COUNT_HOPS, reach)
            most_hops = MAX_HOPS
        core.lookahead.hop_time = hop_time = longest_lookahead - network.lookahead
        core.lookahead.horizon = self.sync.horizon = network.lookahead + most_hops * hop_time

    def post_move(self, row: int, move: Move) -> None:
        self._post(row, border.MOVE, *move)

    def post_power_event(self, row: int, event: PowerEvent) -> None:
        time, id, cause = event
        self._post(row, border.POWER_EVENT, id, cause is None, time)

    def take_power_events(self) -> list[PowerEvent]:
        """Those of ghosts, by row."""
        count, self.border.power_event_count = self.border.power_event_count, 0
        if not count:
            return []
        events = rows(self.border.power_events)[:count]
        nodes = self.simulator.core.positions.rows_of(events["id"]).tolist()
        causes = (None if is_on else "off" for is_on in events["number"].tolist())
        return list(zip(events["start"].tolist(), nodes, causes, strict=True))

    def epoch(self, end: int) -> Coroutine[None]:
        """Run, with the other hosts, every event before `end` or before an earlier common time."""
        host, sync, relay = self.host, self.sync, self.relay
        sync.shared.epoch += 1
        sync.stop, sync.safe, sync.is_published, sync.is_waiting = end, 0, 0, 0
        output_at, spins_until = wall.monotonic_ns() + int(OUTPUT_SECONDS * 1e9), math.inf
        may_spin = has_cpu = self._transport.has_cpu
        while True:
            answer = host.guard(self._run, may_spin)
            has_news = relay is not None and self._step_relay(relay)
            if self._woken_count[0]:
                self._wake_others()
            if output_at < NEVER and host.has_output():
                self._header["pause_at"], output_at = (
                    min(self._header["pause_at"], output_at),
                    NEVER,
                )
            if answer == synchronizer.SPINNING and not has_news:
                spins_until = min(spins_until, (now := wall.perf_counter()) + _SPIN_SECONDS)
                may_spin = now < spins_until
                yield from self._wait(Wait.MOMENT)
                continue
            may_spin, spins_until = has_cpu, math.inf
            if has_news:
                continue
            if answer == synchronizer.RETRY or (relay is not None and relay.is_held_up()):
                yield from self._wait(Wait.MOMENT)
            elif answer == synchronizer.ASLEEP:
                yield from self._wait(Wait.DOORBELL)
            elif answer == loop.BUSY:
                yield Wait.NOTHING
            elif answer == synchronizer.FINISHED:
                return

    def _run(self, may_spin: bool) -> int:
        entry, serve, sync = self.entry, self.host.runtime.serve, self.sync
        while (answer := entry(synchronizer.RUN, may_spin)) > synchronizer.FINISHED:
            if answer == loop.BUSY:
                break
            if answer == loop.FULL:
                self.border.make_space()
                self.simulator.make_space(self.border.wanted_links)
            serve(answer)
        if answer == synchronizer.RANGES_DUE:
            scheduler = self.simulator.core.scheduler
            self.host.answer_ranges(min(sync.safe - scheduler.lookahead, scheduler.ranges_due))
        return answer

    def fail(self, time: int) -> None:
        """The others still run what is due by then, in case one of them fails sooner."""
        self.stop_at(time + 1)
        self.sync.failed, self.sync.in_slice, self.sync.is_published = 1, 0, 0

    def _wait(self, wait: Wait) -> Coroutine[None]:
        began, self.waiting = wall.perf_counter(), True
        yield wait
        self.waiting = False
        self._waited_seconds += wall.perf_counter() - began

    def _step_relay(self, relay: Relay) -> bool:
        began, has_news = wall.perf_counter(), relay.step()
        self._relay_seconds += wall.perf_counter() - began
        return has_news

    def _wake_others(self) -> None:
        count, self._woken_count[0] = self._woken_count[0], 0
        for party in rows(self.sync.woken)[:count].tolist():
            self._transport.wake(self._first_host + party)

    def _post(self, row: int, kind: int, *news: float) -> None:
        """What is decided before the first halo goes to other hosts with that."""
        while self._has_halo and self.entry(synchronizer.POST_NEWS, row, kind, *news) == loop.FULL:
            self.border.make_space()
