"""A scenario while it is being turned into a world."""

from dataclasses import dataclass, field

from emulator.errors import InputError
from emulator.scenario import Scenario


@dataclass
class Request:
    asked: Scenario
    """As the user gave it."""
    usual: Scenario
    """The protocol's defaults."""
    scenario: Scenario
    """The one laid over the other."""
    notes: list[str] = field(default_factory=list)
    inputs: list[str] = field(default_factory=list)
    """How each file was understood."""

    def refuse(self, *names: str, needs: str) -> None:
        """If the user has given any of these settings. A protocol's defaults may go unused."""
        for name in names:
            if getattr(self.asked, name) is not None:
                raise InputError(f"{name} needs {needs}")
