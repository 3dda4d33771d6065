"""What the driver asks of a backend."""

import typing

from emulator.engine.checkpoint.state import RunState
from emulator.engine.coordinator import Look, Outcome, Progress
from emulator.engine.messages import Goal, SyncLimits
from emulator.network import Network
from emulator.resources import Usage

STRETCH_SECONDS = 0.2


class ActorLost(Exception):
    """The session must be launched again."""


class Session(typing.Protocol):
    actors: int

    @property
    def stuck(self) -> str | None:
        """The handler that was last seen to have run for a second or more."""

    def launch(self, state: RunState | None, limits: SyncLimits) -> None: ...

    def replace(self, network: Network) -> None:
        """The next launch is of this one, which has as many nodes, and keeps the actors."""

    def advance(self, goal: Goal) -> Progress:
        """Returns several times a second. Until the run has settled, the first goal holds."""

    def look(self, time: int) -> Look:
        """Only at a settled run."""

    def pause(self) -> None:
        """Have `advance` return soon with a settled run."""

    def save(self) -> RunState | str:
        """Only a settled run."""

    def finish(self) -> Outcome: ...

    def usages(self) -> list[Usage]:
        """The coordinator's and each actor's, if they are processes of their own."""

    def salvage(self) -> tuple[Progress, Outcome | None]:
        """What can still be had after an interruption."""
