"""The backend that runs every host in this process, each in turn until it has to wait."""

import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Sequence
from typing import Any, TypeVar, cast

import numpy as np

from emulator.engine.backend import session
from emulator.engine.backend.watchdog import Watchdog
from emulator.engine.channel.ranging import RangeQuery, Reading
from emulator.engine.checkpoint.state import RunState
from emulator.engine.coordinator import Coordinator, LimitExceeded, Look, Outcome, Progress, Steps
from emulator.engine.host.host import Host
from emulator.engine.messages import Goal, Heartbeat, SyncLimits
from emulator.engine.sync.partition import regions_of
from emulator.engine.sync.transport import Coroutine, Placement, Wait
from emulator.errors import InputError
from emulator.network import Network
from emulator.resources import Usage

_Result = TypeVar("_Result")
_Paused = Generator[None, None, _Result]
MAX_HOSTS = 2_000
_HEARTBEAT_SECONDS = 0.5


def count_hosts(wanted: str | int, nodes: int) -> int:
    hosts = 1 if wanted == "auto" else nodes if wanted == "per-node" else min(int(wanted), nodes)
    if hosts > MAX_HOSTS:
        raise InputError(
            f"one process runs at most {MAX_HOSTS:,} hosts, not {hosts:,}. Use --actors auto: "
            "the results are the same"
        )
    return hosts


class _Transport:
    has_cpu = False

    def __init__(self, session: "LocalSession", index: int) -> None:
        self._session, self._index = session, index
        self.mail: list[tuple[int, bytes]] = []

    def wake(self, host: int) -> None:
        self._session.wake(host)

    def send(self, host: int, data: bytes) -> None:
        self._session.transports[host].mail.append((self._index, data))
        self._session.wake(host)

    def receive(self) -> list[tuple[int, bytes]]:
        mail, self.mail = self.mail, []
        return mail

    def measure(self, queries: Sequence[RangeQuery]) -> list[Reading]:
        return self._session.coordinator.measure(queries)


def place(hosts: int) -> Placement:
    return Placement([range(hosts)])


class LocalSession:
    actors = 0

    def __init__(self, network: Network, hosts: int, say: Callable[[str], None]) -> None:
        self.network, self.count = network, hosts
        self.hosts: list[Host] = []
        self._watchdog, self._closed = Watchdog(say), threading.Event()
        self._thread = threading.get_ident()
        threading.Thread(target=self._watch, daemon=True).start()

    @property
    def stuck(self) -> str | None:
        return self._watchdog.stuck()

    def launch(self, state: RunState | None, limits: SyncLimits) -> None:
        regions = regions_of(self.network, self.count)
        members = [region.ids for region in regions]
        self.coordinator = Coordinator(self.network, members, state, limits)
        parts = state.parts(members) if state else [None] * self.count
        self.transports = [_Transport(self, region.index) for region in regions]
        self.hosts = list(map(Host, regions, parts, self.transports))
        if self.count > 1:
            self._join(place(self.count))
        self._ready, self._asleep, self._pausing = deque[int](), set[int](), False
        self._stretch: _Paused[Progress] | None = None

    def replace(self, network: Network) -> None:
        self.network = network
        for host in self.hosts:
            host.runtime.close()

    def look(self, time: int) -> Look:
        return self._complete(self.coordinator.look(time))

    def advance(self, goal: Goal) -> Progress:
        deadline, self._thread = (
            time.perf_counter() + session.STRETCH_SECONDS,
            threading.get_ident(),
        )
        self._stretch = self._stretch or self._drive(
            self.coordinator.advance(session.STRETCH_SECONDS, goal)
        )
        try:
            next(self._stretch)
            while self._pausing or time.perf_counter() < deadline + session.STRETCH_SECONDS:
                next(self._stretch)
        except StopIteration as end:
            self._stretch, self._pausing = None, False
            return cast(Progress, end.value)
        return Progress(time=max(host.runtime.now for host in self.hosts), settled=False)

    def pause(self) -> None:
        self._pausing = True
        for host in self.hosts:
            host.stepper.pause()

    def save(self) -> RunState | str:
        return self._complete(self.coordinator.save())

    def finish(self) -> Outcome:
        return self._complete(self.coordinator.finish())

    def usages(self) -> list[Usage]:
        return []

    def salvage(self) -> tuple[Progress, Outcome | None]:
        """The hosts may have been stopped at slightly different times."""
        self._closed.set()
        try:
            self.coordinator.record([host.report() for host in self.hosts])
        except LimitExceeded:
            return self.coordinator.take_progress(), None
        return self.coordinator.take_progress(), self.finish()

    def close(self) -> None:
        self._closed.set()
        for host in self.hosts:
            host.runtime.close()

    def wake(self, host: int) -> None:
        if host in self._asleep:
            self._asleep.remove(host)
            self._ready.append(host)

    def _join(self, placement: Placement) -> None:
        for machine in placement.machines:
            memory = np.zeros(placement.shared_bytes(machine.start), np.uint8)
            placement.shared_state(machine.start, memory).initialize()
            for index in machine:
                self.hosts[index].join(placement, placement.shared_state(index, memory))

    def _complete(self, steps: Steps[_Result]) -> _Result:
        work = self._drive(steps)
        try:
            while True:
                next(work)
        except StopIteration as end:
            return cast(_Result, end.value)

    def _drive(self, steps: Steps[_Result]) -> _Paused[_Result]:
        answers: Any = None
        while True:
            try:
                method, arguments = steps.send(answers)
            except StopIteration as end:
                return cast(_Result, end.value)
            answers = [
                getattr(host, method)(*given)
                for host, given in zip(self.hosts, arguments, strict=True)
            ]
            if method == "epoch":
                if self._pausing:  # a host forgets it with the epoch that it ends
                    self.pause()
                answers = yield from self._run_coroutines(answers)

    def _run_coroutines(self, coroutines: list[Coroutine[Any]]) -> _Paused[list[Any]]:
        results: dict[int, Any] = {}
        self._ready.extend(range(len(coroutines)))
        while len(results) < len(coroutines):
            assert self._ready, "all hosts wait for each other"
            index = self._ready.popleft()
            try:
                wait = next(coroutines[index])
            except StopIteration as end:
                results[index] = end.value
                continue
            if wait is Wait.DOORBELL:
                self._asleep.add(index)
            else:
                self._ready.append(index)
            yield
        return [results[index] for index in range(len(coroutines))]

    def _watch(self) -> None:
        while not self._closed.wait(_HEARTBEAT_SECONDS):
            for heartbeat in self._heartbeats():
                self._watchdog.take(0, heartbeat)

    def _heartbeats(self) -> list[Heartbeat]:
        """A frame must be let go of at once, as it keeps a handler's variables alive."""
        frame = inner = sys._current_frames().get(self._thread)
        while frame is not None and frame.f_code is not Host.guard.__code__:
            frame = frame.f_back
        hosts = [frame.f_locals["self"]] if frame else self.hosts[:1]
        return [host.heartbeat(inner) for host in hosts]
