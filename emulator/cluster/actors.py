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
from emulator.cluster.transport import Switchboard
from emulator.engine.coordinator import Calls, Coordinator, Outcome, Progress, Steps
from emulator.engine.geometry import Ids
from emulator.engine.host import Host
from emulator.engine.orders import Caution, Pulse
from emulator.engine.post import CALL, COORDINATOR, RANGES, Talk
from emulator.engine.saving import State
from emulator.engine.session import STRETCH_SECONDS, rare_garbage_collection
from emulator.engine.threads import one_blas_thread
from emulator.resources import Usage, usage_since
from nodes.message import ProtocolError

_Result = TypeVar("_Result")


class NodeActor:
    """`serve` takes one of its threads for good. Others answer for its pulse."""

    def __init__(self, secret: bytes, index: int) -> None:
        self.board, self.host = Switchboard(index, secret), cast(Host | None, None)
        self._mail: defaultdict[tuple[int, int], deque[bytes]] = defaultdict(deque)
        self._thread, self._idle, self._began = 0, False, 0.0
        self._has_cpu = False

    def pid(self) -> int:
        return os.getpid()

    def load(self, shipped: bytes, state: State | None) -> connections.Address:
        with rare_garbage_collection(), one_blas_thread():
            from emulator.engine.precompile import compile_kernels  # Numba is slow to import

            region = pickle.loads(shipped)
            compile_kernels(region.network)
            self._began = time.process_time()
            self.host = Host(region, state, self.board)
        return connections.listen(get_node_ip_address(), self.board.secret, self.board.answer)

    def serve(self, addresses: list[connections.Address], has_cpu: bool) -> NoReturn:
        """Do as the coordinator says, until this actor is killed."""
        assert self.host is not None
        self.board.addresses, self._has_cpu = addresses, has_cpu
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
                self.board.send(COORDINATOR, CALL, pickle.dumps(answer))

    def pulse(self) -> Pulse:
        if self.host is None:
            return Pulse(0, (), False)
        pulse = self.host.pulse(sys._current_frames().get(self._thread))
        return pulse._replace(
            mark=(*pulse.mark, self.board.moved_bytes), waiting=pulse.waiting or self._idle
        )

    def pause(self) -> None:
        assert self.host is not None
        self.host.pacer.pause = True

    def usage(self) -> Usage:
        return usage_since(self._began)

    def _converse(self, talk: Talk[_Result]) -> _Result:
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
            for party, topic, data in self.board.collect(self._has_cpu and box[0] != COORDINATOR):
                self._mail[party, topic].append(data)
        return waiting.popleft()


def _no_debugger(*arguments: Any, **keywords: Any) -> NoReturn:
    raise ProtocolError("breakpoint() needs --backend local")


class CoordinatorActor:
    """Async, so that it can answer, and hand over what it has, while an epoch goes on."""

    def __init__(self, secret: bytes, index: int = COORDINATOR) -> None:
        self.board, self._waiting, self._began = Switchboard(index, secret), False, 0.0

    async def pid(self) -> int:
        return os.getpid()

    async def load(
        self, shipped: bytes, members: list[Ids], state: State | None, caution: Caution
    ) -> None:
        def load() -> None:
            network, self._began = pickle.loads(shipped), time.process_time()
            self.coordinator = Coordinator(network, members, state, caution)

        await asyncio.to_thread(load)

    async def connect(self, addresses: list[connections.Address]) -> None:
        self.board.addresses = addresses

    async def advance(self) -> Progress:
        return await asyncio.to_thread(self._drive, self.coordinator.advance(STRETCH_SECONDS))

    async def save(self) -> State | str:
        return await asyncio.to_thread(self._drive, self.coordinator.save())

    async def finish(self) -> Outcome:
        return await asyncio.to_thread(self._drive, self.coordinator.finish())

    async def take_progress(self) -> Progress:
        return self.coordinator.take_progress()

    async def pulse(self) -> Pulse:
        return Pulse(0, (self.board.moved_bytes,), self._waiting)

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
            self.board.send(host, CALL, pickle.dumps((method, given)))
        while len(answers) < len(arguments):
            self._waiting = True
            messages = self.board.collect()
            self._waiting = False
            for host, topic, data in messages:
                if topic == RANGES:
                    readings = self.coordinator.measure(msgpack.unpackb(data))
                    self.board.send(host, RANGES, msgpack.packb(readings))
                else:
                    answers[host] = pickle.loads(data)
        return [answers[host] for host in range(len(arguments))]
