"""The Ray actors: thin shells around a host and the coordinator."""

import asyncio
import contextlib
import io
import pickle
import threading
from typing import Any, TypeVar, cast

import numpy as np
import ray
from numpy.typing import NDArray

from emulator.engine.coordinator import Coordinator, Outcome, Progress, Steps
from emulator.engine.host import Host
from emulator.engine.orders import Harvest, Report, Tally, Window
from emulator.engine.session import STRETCH_SECONDS, rare_garbage_collection

_Result = TypeVar("_Result")


class NodeActor:
    """Runs one host. It needs two threads: batches come in while `run` waits for them."""

    def __init__(self) -> None:
        self.inbox: list[bytes] = []
        self.batches = 0
        self.delivered = threading.Condition()

    def load(self, world: bytes, owners: NDArray[np.int64], index: int, peers: list[Any]) -> None:
        self.peers = peers
        with rare_garbage_collection():
            self.host = Host(pickle.loads(world), owners, index)

    def deliver(self, batch: bytes) -> None:
        with self.delivered:
            self.inbox.append(batch)
            self.batches += 1
            self.delivered.notify()

    def run(self, window: Window) -> Report:
        with self.delivered:
            self.delivered.wait_for(lambda: self.batches >= window.batches)
            inbox, self.inbox = self.inbox, []
        with rare_garbage_collection(), contextlib.redirect_stdout(io.StringIO()) as printed:
            for batch in inbox:
                self.host.medium.accept(batch)
            with contextlib.redirect_stderr(printed):
                report, batches = self.host.run(window)
        for other, batch in batches.items():
            self.peers[other].deliver.remote(batch)
        return report._replace(printed=printed.getvalue())

    def tally(self, time: int) -> Tally:
        return self.host.tally(time)

    def harvest(self) -> Harvest:
        return self.host.harvest()


class CoordinatorActor:
    """Async, so that it can hand over what it has while a host is stuck in a handler."""

    async def load(self, world: bytes, owners: NDArray[np.int64], hosts: list[Any]) -> None:
        self.hosts = hosts
        with rare_garbage_collection():
            self.coordinator = Coordinator(pickle.loads(world), owners)

    async def advance(self) -> Progress:
        return await asyncio.to_thread(self._drive, self.coordinator.advance(STRETCH_SECONDS))

    async def finish(self) -> Outcome:
        return await asyncio.to_thread(self._drive, self.coordinator.finish())

    async def take_progress(self) -> Progress:
        return self.coordinator.take_progress()

    def _drive(self, steps: Steps[_Result]) -> _Result:
        with rare_garbage_collection():
            try:
                method, calls = next(steps)
                while True:
                    sent = [getattr(self.hosts[i], method).remote(*a) for i, a in calls.items()]
                    method, calls = steps.send(dict(zip(calls, ray.get(sent), strict=True)))
            except StopIteration as end:
                return cast(_Result, end.value)
