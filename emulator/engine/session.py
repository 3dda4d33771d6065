"""What a backend offers, and the one that runs every host in this process."""

import contextlib
import gc
import time
import typing
from collections.abc import Iterator
from typing import Any, TypeVar

from emulator.engine.coordinator import Calls, Coordinator, Outcome, Progress, Steps, drive
from emulator.engine.host import Host
from emulator.engine.orders import Report, Window
from emulator.engine.partition import partition
from emulator.engine.saving import State
from emulator.world.network import Network

_Result = TypeVar("_Result")
STRETCH_SECONDS = 0.2
_RARELY = 500_000, 50, 100


class ActorLost(Exception):
    """The session must be launched again."""


class Session(typing.Protocol):
    actors: int

    def launch(self, state: State | None) -> None: ...

    def save(self) -> State | str: ...

    def advance(self) -> Progress: ...

    def finish(self) -> Outcome: ...

    def salvage(self) -> tuple[Progress, Outcome | None]:
        """What can still be had after an interruption."""


@contextlib.contextmanager
def rare_garbage_collection() -> Iterator[None]:
    """By default the collector walks every node's objects again and again while they are made."""
    usual = gc.get_threshold()
    gc.set_threshold(*_RARELY)
    try:
        yield
    finally:
        if usual != _RARELY:  # else another run has set it, and will put it back
            gc.set_threshold(*usual)


class LocalSession:
    actors = 0

    def __init__(self, network: Network, hosts: int) -> None:
        self.network, self.owners = network, partition(network.positions, hosts)
        self.hosts: list[Host] = []

    def launch(self, state: State | None) -> None:
        network, owners = self.network, self.owners
        self.coordinator = Coordinator.of(network, owners, state)
        self.hosts = [
            Host(network, owners, index, state and state.for_host(owners, index))
            for index in range(owners.max() + 1)
        ]

    def save(self) -> State | str:
        return self._drive(self.coordinator.save())

    def advance(self) -> Progress:
        return self._drive(self.coordinator.advance(STRETCH_SECONDS))

    def finish(self) -> Outcome:
        return self._drive(self.coordinator.finish())

    def salvage(self) -> tuple[Progress, Outcome | None]:
        # A window of no length makes each host hand over what the broken one had gathered.
        self.coordinator.record(
            {h.index: self._run(h, Window(0, False, [], [], [])) for h in self.hosts}
        )
        return self.coordinator.take_progress(), self.finish()

    def close(self) -> None:
        for host in self.hosts:
            host.crew.disband()

    def _drive(self, steps: Steps[_Result]) -> _Result:
        return drive(steps, self._call)

    def _call(self, calls: Calls) -> dict[int, Any]:
        method, arguments = calls
        call = self._run if method == "run" else getattr(Host, method)
        return {host: call(self.hosts[host], *given) for host, given in arguments.items()}

    def _run(self, host: Host, window: Window) -> Report:
        began = time.perf_counter()
        report, batches = host.run(window)
        for other, batch in batches.items():
            self.hosts[other].inbox.append(batch)
        return report.after(time.perf_counter() - began) if batches else report
