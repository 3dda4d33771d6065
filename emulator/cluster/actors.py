"""The Ray actors: thin shells around a host and the coordinator."""

import asyncio
import contextlib
import io
import pickle
import sys
import threading
import time
from collections.abc import Iterator
from multiprocessing.connection import Connection
from queue import SimpleQueue
from typing import Any, NoReturn, TypeVar

import msgpack
import numpy as np
from numpy.typing import NDArray
from ray.util import get_node_ip_address

from emulator.cluster import wires
from emulator.engine.coordinator import Calls, Coordinator, Outcome, Progress, Steps, drive
from emulator.engine.host import Host
from emulator.engine.machine import Batch
from emulator.engine.orders import Report, Window
from emulator.engine.saving import State
from emulator.engine.session import STRETCH_SECONDS, rare_garbage_collection
from emulator.engine.threads import one_blas_thread
from nodes.message import ProtocolError

_Result = TypeVar("_Result")
_COORDINATOR = -1


def _call_as(caller: int, address: wires.Address, secret: bytes) -> Connection:
    wire = wires.connect(address, secret)
    wire.send(caller)
    return wire


class NodeActor:
    def __init__(self, secret: bytes) -> None:
        self.secret = secret
        self.orders: SimpleQueue[Connection] = SimpleQueue()
        self.inboxes: dict[int, SimpleQueue[bytes]] = {}
        self.peers: dict[int, Connection] = {}

    def load(
        self, network: bytes, owners: NDArray[np.int64], index: int, state: State | None
    ) -> wires.Address:
        with rare_garbage_collection(), one_blas_thread():
            from emulator.cluster.warming import prepare_host  # Numba is slow to import

            prepare_host(loaded := pickle.loads(network))
            self.host = Host(loaded, owners, index, state)
        return wires.listen(get_node_ip_address(), self.secret, self._answer)

    def serve(self, addresses: list[wires.Address]) -> NoReturn:
        """Do as the coordinator says, until this actor is killed."""
        self.addresses, sys.breakpointhook = addresses, _no_debugger
        coordinator = self.orders.get()
        with rare_garbage_collection(), one_blas_thread():
            while True:
                method, arguments = pickle.loads(coordinator.recv_bytes())
                call = getattr(self, f"_{method}", None) or getattr(self.host, method)
                coordinator.send_bytes(pickle.dumps(call(*arguments)))

    def _answer(self, wire: Connection) -> None:
        caller = wire.recv()
        if caller == _COORDINATOR:
            self.orders.put(wire)
            threading.Event().wait()  # returning would close the wire
        while True:  # always reading, or two hosts with much to say would block each other
            self._inbox(caller).put(wire.recv_bytes())

    def _inbox(self, peer: int) -> SimpleQueue[bytes]:
        return self.inboxes.setdefault(peer, SimpleQueue())

    def _run(self, window: Window) -> Report:
        began = time.perf_counter()
        for peer in window.senders:
            self.host.inbox.append(Batch(*msgpack.unpackb(self._inbox(peer).get())))
        with _captured() as printed:
            report, batches = self.host.run(window)
        for peer, batch in batches.items():
            if peer not in self.peers:
                self.peers[peer] = _call_as(self.host.index, self.addresses[peer], self.secret)
            self.peers[peer].send_bytes(msgpack.packb(batch))
        return report.after(time.perf_counter() - began, printed.getvalue())

    def _close(self, time: int) -> Report:
        with _captured() as printed:
            return self.host.close(time)._replace(printed=printed.getvalue())


@contextlib.contextmanager
def _captured() -> Iterator[io.StringIO]:
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
        yield printed


def _no_debugger(*arguments: Any, **keywords: Any) -> NoReturn:
    raise ProtocolError("breakpoint() needs --backend local")


class CoordinatorActor:
    """Async, so that it can hand over what it has while a host is stuck in a handler."""

    def __init__(self, secret: bytes) -> None:
        self.secret = secret

    async def load(self, network: bytes, owners: NDArray[np.int64], state: State | None) -> None:
        with rare_garbage_collection():
            self.coordinator = Coordinator.of(pickle.loads(network), owners, state)
        if self.coordinator.network.specs.sensing_range is not None:
            from emulator.cluster.warming import prepare_metrics  # Numba is slow to import

            prepare_metrics(self.coordinator.network)

    async def connect(self, addresses: list[wires.Address]) -> None:
        self.hosts = [_call_as(_COORDINATOR, address, self.secret) for address in addresses]

    async def advance(self) -> Progress:
        return await self._drive(self.coordinator.advance(STRETCH_SECONDS))

    async def save(self) -> State | str:
        return await self._drive(self.coordinator.save())

    async def finish(self) -> Outcome:
        with one_blas_thread():
            return await self._drive(self.coordinator.finish())

    async def take_progress(self) -> Progress:
        return self.coordinator.take_progress()

    async def _drive(self, steps: Steps[_Result]) -> _Result:
        with rare_garbage_collection():
            return await asyncio.to_thread(drive, steps, self._call)

    def _call(self, calls: Calls) -> dict[int, Any]:
        method, arguments = calls
        for host, given in arguments.items():
            self.hosts[host].send_bytes(pickle.dumps((method, given)))
        return {host: pickle.loads(self.hosts[host].recv_bytes()) for host in arguments}
