"""The Ray actors: thin shells around a host and the coordinator.

`load` gives one its part of a run. It can be given another when that run has been released.
"""

import asyncio
import contextlib
import os
import pickle
import sys
import threading
import time
from typing import Any, NoReturn, TypeVar, cast

import msgpack

from emulator.cluster.host_link import Contact, HostLink
from emulator.cluster.pinning import CpuPin
from emulator.cluster.transport import CALL, COORDINATOR, RANGES, Sockets
from emulator.engine.backend.session import STRETCH_SECONDS
from emulator.engine.backend.threads import one_blas_thread
from emulator.engine.checkpoint.state import RunState
from emulator.engine.coordinator import Calls, Coordinator, Look, Outcome, Progress, Steps
from emulator.engine.geometry import Ids
from emulator.engine.host.garbage import rare_full_collections
from emulator.engine.host.host import Host
from emulator.engine.messages import Goal, Heartbeat, SyncLimits
from emulator.engine.sync.transport import Coroutine, Placement
from emulator.resources import PEAK, Usage, cpu_quota, usage_since
from nodes.message import ProtocolError

_Result = TypeVar("_Result")


class NodeActor:
    """`serve` takes one of its threads for the whole run. Others give its heartbeat."""

    def __init__(self) -> None:
        self.host: Host | None = None
        self._thread, self._idle, self._began = 0, False, 0.0

    def pid(self) -> int:
        return os.getpid()

    def load(self, secret: bytes, shipped: bytes, state: RunState | None) -> Contact:
        from emulator.engine.backend.precompile import compile_kernels  # Numba is slow to import

        with rare_full_collections(), one_blas_thread():
            region = pickle.loads(shipped)
            compile_kernels(region.network, hosts=region.hosts)
            self._began, self.link = time.process_time(), HostLink(region.index, secret)
            self.host = Host(region, state, self.link)
        return self.link.contact

    def serve(self, contacts: list[Contact], placement: Placement, has_cpu: bool) -> None:
        """Do as the coordinator says, until it releases this actor."""
        host, link = self.host, self.link
        assert host is not None
        if len(contacts) > 1:
            host.join(placement, link.join(contacts, placement))
        self._thread, sys.breakpointhook = threading.get_ident(), _no_debugger
        link.has_cpu = has_cpu and cpu_quota() >= 1
        machine = placement.machine_of(host.index)
        self._pin = CpuPin(host.index - machine.start, len(machine) if link.has_cpu else 0)
        with (
            rare_full_collections(),
            one_blas_thread(),
            contextlib.redirect_stdout(host.printed),
            contextlib.redirect_stderr(host.printed),
        ):
            while (call := self._next_call())[0] != "release":
                link.reply(self._answer(host, *call))
        self.host = None
        self._pin.release()
        host.runtime.close()
        link.close()
        PEAK.reset()

    def heartbeat(self) -> Heartbeat:
        if (host := self.host) is None:
            return Heartbeat(0, (), False)
        heartbeat = host.heartbeat(sys._current_frames().get(self._thread))
        return heartbeat._replace(
            progress=(*heartbeat.progress, self.link.sockets.moved_bytes),
            waiting=heartbeat.waiting or self._idle,
        )

    def pause(self) -> None:
        if (host := self.host) is not None:
            host.stepper.pause()

    def _next_call(self) -> tuple[str, tuple[Any, ...]]:
        self._idle = True
        call, self._idle = self.link.next_call(), False
        return call

    def _answer(self, host: Host, method: str, arguments: tuple[Any, ...]) -> Any:
        if method == "usage":
            return usage_since(self._began)
        answer = getattr(host, method)(*arguments)
        return self._run(answer) if method == "epoch" else answer

    def _run(self, coroutine: Coroutine[_Result]) -> _Result:
        wait, update_pin = self.link.wait, self._pin.update
        try:
            while True:
                update_pin()
                wait(next(coroutine))
        except StopIteration as end:
            return cast(_Result, end.value)


def _no_debugger(*arguments: Any, **keywords: Any) -> NoReturn:
    raise ProtocolError("breakpoint() needs --backend local")


class CoordinatorActor:
    """Async, so that it can answer, and hand over what it has, while an epoch goes on."""

    def __init__(self) -> None:
        self.sockets, self._waiting, self._began = Sockets(COORDINATOR, b""), False, 0.0

    async def pid(self) -> int:
        return os.getpid()

    async def load(
        self, shipped: bytes, members: list[Ids], state: RunState | None, limits: SyncLimits
    ) -> None:
        def load() -> None:
            network, self._began = pickle.loads(shipped), time.process_time()
            self.coordinator = Coordinator(network, members, state, limits)

        await asyncio.to_thread(load)

    async def connect(self, secret: bytes, contacts: list[Contact]) -> None:
        self.sockets.close()
        self.sockets = Sockets(COORDINATOR, secret)
        self.sockets.addresses = [contact.address for contact in contacts]

    async def advance(self, goal: Goal) -> Progress:
        return await asyncio.to_thread(self._drive, self.coordinator.advance(STRETCH_SECONDS, goal))

    async def look(self, time: int) -> Look:
        return await asyncio.to_thread(self._drive, self.coordinator.look(time))

    async def save(self) -> RunState | str:
        return await asyncio.to_thread(self._drive, self.coordinator.save())

    async def finish(self) -> Outcome:
        return await asyncio.to_thread(self._drive, self.coordinator.finish())

    async def take_progress(self) -> Progress:
        return self.coordinator.take_progress()

    async def heartbeat(self) -> Heartbeat:
        return Heartbeat(0, (self.sockets.moved_bytes,), self._waiting)

    async def usages(self) -> list[Usage]:
        """Its own, and each host's."""
        hosts = await asyncio.to_thread(self._call, ("usage", [()] * self.coordinator.hosts))
        return [usage_since(self._began), *hosts]

    async def release(self) -> None:
        for host in range(self.coordinator.hosts):
            self.sockets.send(host, CALL, pickle.dumps(("release", ())))
        del self.coordinator
        PEAK.reset()

    def _drive(self, steps: Steps[_Result]) -> _Result:
        with rare_full_collections():
            try:
                calls = next(steps)
                while True:
                    calls = steps.send(self._call(calls))
            except StopIteration as end:
                return cast(_Result, end.value)

    def _call(self, calls: Calls) -> list[Any]:
        method, arguments = calls
        answers: dict[int, Any] = {}
        for host, given in enumerate(arguments):
            self.sockets.send(host, CALL, pickle.dumps((method, given)))
        while len(answers) < len(arguments):
            self._waiting = True
            messages = self.sockets.collect(1)
            self._waiting = not messages
            for host, topic, data in messages:
                if topic == RANGES:
                    readings = self.coordinator.measure(msgpack.unpackb(data))
                    self.sockets.send(host, RANGES, msgpack.packb(readings))
                else:
                    answers[host] = pickle.loads(data)
        return [answers[host] for host in range(len(arguments))]
