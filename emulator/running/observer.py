"""Whom a run tells how it is getting on."""

import logging

from emulator.results.result import Snapshot
from emulator.world import World


class Observer:
    """Is told how a run is getting on."""

    def starting(self, world: World) -> None:
        pass

    def placed(self, actors: int, remark: str) -> None:
        """The nodes will run on so many Ray actors; or, with none, in this process."""

    def advanced(self, seconds: float, latest: Snapshot) -> None:
        pass

    def note(self, text: str) -> None:
        pass

    def congested(self, text: str) -> None:
        """Called once, when congestion sets in. The results' notes say how long it lasted."""

    def say(self, text: str) -> None:
        """What a wait is for."""

    def warn(self, text: str) -> None:
        """Of what goes wrong in a live run, which goes on. Any thread may call this."""
        self.say(text)


class Warnings(Observer):
    """For a program that takes the run forward itself."""

    def warn(self, text: str) -> None:
        logging.getLogger("emulator").warning(text)
