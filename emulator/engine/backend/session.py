"""What the driver asks of a backend."""

import typing

from emulator.engine.checkpoint.state import RunState
from emulator.engine.coordinator import Outcome, Progress
from emulator.engine.messages import SyncLimits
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

    def advance(self) -> Progress:
        """Returns several times a second."""

    def pause(self) -> None:
        """Have `advance` return soon with a settled run."""

    def save(self) -> RunState | str:
        """Only a settled run."""

    def finish(self) -> Outcome: ...

    def usages(self) -> list[Usage]:
        """The coordinator's and each actor's, if they are processes of their own."""

    def salvage(self) -> tuple[Progress, Outcome | None]:
        """What can still be had after an interruption."""
