"""Turns a scenario and its files into plain data."""

from dataclasses import dataclass

from emulator.network import Network
from emulator.scenario import Scenario
from emulator.terrain.ground import Projection


@dataclass(frozen=True, kw_only=True)
class World:
    """A network, and where it came from. The engine gets only the network."""

    network: Network
    scenario: Scenario
    """With its defaults filled in."""
    asked: Scenario
    """As it was given."""
    labels: tuple[str, ...]
    projection: Projection | None
    notes: tuple[str, ...]
    """What the user should know about how the input was read."""
    inputs: tuple[str, ...]
    """How each file was understood."""
