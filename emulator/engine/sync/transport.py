"""What a host needs from its backend in order to reach the others."""

import enum
import typing
from collections.abc import Generator, Sequence
from typing import Any, NamedTuple, TypeVar

from emulator.engine.channel.ranging import RangeQuery, Reading
from emulator.engine.sync.shared_state import SharedState, bytes_for


class Wait(enum.Enum):
    """What a host yields to its backend within an epoch."""

    NOTHING = enum.auto()
    """It can go on at once. The backend may attend to other things first."""
    MOMENT = enum.auto()
    """Others must get on before it can, and none of them will wake it."""
    DOORBELL = enum.auto()
    """Until it is woken, or a message comes from another machine."""


_Result = TypeVar("_Result")
Coroutine = Generator[Wait, None, _Result]


class Placement(NamedTuple):
    """Which hosts share memory. We say that those are on one machine."""

    machines: list[range]

    def machine_of(self, host: int) -> range:
        return next(machine for machine in self.machines if host in machine)

    def parties(self, host: int) -> list[range]:
        """As this host sees them: each host of its machine, and then each other machine."""
        own = self.machine_of(host)
        return [range(it, it + 1) for it in own] + [it for it in self.machines if it != own]

    def shared_bytes(self, host: int) -> int:
        return bytes_for(len(self.parties(host)))

    def shared_state(self, host: int, memory: Any) -> SharedState:
        own = self.machine_of(host)
        return SharedState.within(memory, len(self.parties(host)), len(own), host - own.start)


class Transport(typing.Protocol):
    has_cpu: bool
    """Whether the host has one to itself, and so may spin while it waits."""

    def wake(self, host: int) -> None:
        """One of this machine's."""

    def send(self, host: int, data: bytes) -> None:
        """To the first host of another machine. It never waits, and messages keep their order."""

    def receive(self) -> Sequence[tuple[int, bytes]]:
        """What has come from other machines, each with its sender. It never waits."""

    def measure(self, queries: Sequence[RangeQuery]) -> Sequence[Reading]:
        """Ask the coordinator for ranges."""
