"""The Ray actors: thin shells around a host and the coordinator."""

import asyncio
import contextlib
import os
import pickle
import sys
import threading
import time
from collections import defaultdict, deque
from typing import Any, NoReturn, TypeVar, cast

import msgpack
from ray.util import get_node_ip_address

from emulator.cluster import connections
from emulator.cluster.transport import SocketTransport
from emulator.engine.backend.session import STRETCH_SECONDS, rare_garbage_collection
from emulator.engine.backend.threads import one_blas_thread
from emulator.engine.checkpoint.state import RunState
from emulator.engine.coordinator import Calls, Coordinator, Outcome, Progress, Steps
from emulator.engine.geometry import Ids
from emulator.engine.host.host import Host
from emulator.engine.messages import Heartbeat, SyncLimits
from emulator.engine.sync.transport import CALL, COORDINATOR, RANGES, Coroutine
from emulator.resources import Usage, usage_since
from nodes.message import ProtocolError

_Result = TypeVar("_Result")


class NodeActor:
    """`serve` takes one of its threads for good. Others give its heartbeat."""

    def __init__(self, secret: bytes, index: int) -> None:
        self.transport, self.host = SocketTransport(index, secret), cast(Host | None, None)
        self._mail: defaultdict[tuple[int, int], deque[bytes]] = defaultdict(deque)
        self._thread, self._idle, self._began = 0, False, 0.0
        self._has_cpu = False

    def pid(self) -> int:
        return os.getpid()

    def load(self, shipped: bytes, state: RunState | None) -> connections.Address:
        with rare_garbage_collection(), one_blas_thread():
            from emulator.engine.backend.precompile import (
                compile_kernels,
            )  # Numba is slow to import

            region = pickle.loads(shipped)
            compile_kernels(region.network)
            self._began = time.process_time()
            self.host = Host(region, state, self.transport)
        return connections.listen(
            get_node_ip_address(), self.transport.secret, self.transport.answer
        )

    def serve(self, addresses: list[connections.Address], has_cpu: bool) -> NoReturn:
        """Do as the coordinator says, until this actor is killed."""
        assert self.host is not None
        self.transport.addresses, self._has_cpu = addresses, has_cpu
        self._thread, sys.breakpointhook, printed = (
            threading.get_ident(),
            _no_debugger,
            self.host.printed,
        )
        with rare_garbage_collection(), one_blas_thread():
            while True:
                self._idle = True
                method, arguments = pickle.loads(self._next((COORDINATOR, CALL)))
                self._idle = False
                with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
                    answer = getattr(self.host, method)(*arguments)
                    answer = self._converse(answer) if method == "epoch" else answer
                self.transport.send(COORDINATOR, CALL, pickle.dumps(answer))

    def heartbeat(self) -> Heartbeat:
        if self.host is None:
            return Heartbeat(0, (), False)
        heartbeat = self.host.heartbeat(sys._current_frames().get(self._thread))
        return heartbeat._replace(
            progress=(*heartbeat.progress, self.transport.moved_bytes),
            waiting=heartbeat.waiting or self._idle,
        )

    def pause(self) -> None:
        assert self.host is not None
        self.host.synchronizer.pause = True

    def usage(self) -> Usage:
        return usage_since(self._began)

    def _converse(self, talk: Coroutine[_Result]) -> _Result:
        data: Any = None
        try:
            while True:
                wanted = talk.send(data)
                data = wanted and self._next(wanted)
        except StopIteration as end:
            return cast(_Result, end.value)

    def _next(self, box: tuple[int, int]) -> bytes:
        waiting = self._mail[box]
        while not waiting:
            for party, topic, data in self.transport.collect(
                self._has_cpu and box[0] != COORDINATOR
            ):
                self._mail[party, topic].append(data)
        return waiting.popleft()


def _no_debugger(*arguments: Any, **keywords: Any) -> NoReturn:
    raise ProtocolError("breakpoint() needs --backend local")


class CoordinatorActor:
    """Async, so that it can answer, and hand over what it has, while an epoch goes on."""

    def __init__(self, secret: bytes, index: int = COORDINATOR) -> None:
        self.transport, self._waiting, self._began = SocketTransport(index, secret), False, 0.0

    async def pid(self) -> int:
        return os.getpid()

    async def load(
        self, shipped: bytes, members: list[Ids], state: RunState | None, limits: SyncLimits
    ) -> None:
        def load() -> None:
            network, self._began = pickle.loads(shipped), time.process_time()
            self.coordinator = Coordinator(network, members, state, limits)

        await asyncio.to_thread(load)

    async def connect(self, addresses: list[connections.Address]) -> None:
        self.transport.addresses = addresses

    async def advance(self) -> Progress:
        return await asyncio.to_thread(self._drive, self.coordinator.advance(STRETCH_SECONDS))

    async def save(self) -> RunState | str:
        return await asyncio.to_thread(self._drive, self.coordinator.save())

    async def finish(self) -> Outcome:
        return await asyncio.to_thread(self._drive, self.coordinator.finish())

    async def take_progress(self) -> Progress:
        return self.coordinator.take_progress()

    async def heartbeat(self) -> Heartbeat:
        return Heartbeat(0, (self.transport.moved_bytes,), self._waiting)

    async def usage(self) -> Usage:
        return usage_since(self._began)

    def _drive(self, steps: Steps[_Result]) -> _Result:
        with rare_garbage_collection():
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
            self.transport.send(host, CALL, pickle.dumps((method, given)))
        while len(answers) < len(arguments):
            self._waiting = True
            messages = self.transport.collect()
            self._waiting = False
            for host, topic, data in messages:
                if topic == RANGES:
                    readings = self.coordinator.measure(msgpack.unpackb(data))
                    self.transport.send(host, RANGES, msgpack.packb(readings))
                else:
                    answers[host] = pickle.loads(data)
        return [answers[host] for host in range(len(arguments))]
