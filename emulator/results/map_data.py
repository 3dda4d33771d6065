"""What a result's map and graph need beyond the result: from its world, or as it was stored."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.engine.geometry import Ids, count_components
from emulator.engine.host.topology import MAX_LINKS, links_among
from emulator.errors import InputError
from emulator.network import Network
from emulator.results.node_table import node_columns
from emulator.results.replay import ReplayBuffer
from emulator.results.replay_file import maps_of, replay_of
from emulator.results.result import Result
from emulator.scenario import Scenario
from emulator.scenario.groups import Group
from emulator.scenario.radio import is_python_mac
from emulator.world import World
from emulator.world.building import build_world
from nodes.mac import Mac
from nodes.protocol import Protocol

_RADIO = {
    *("seed", "nodes", "radio", "radio_range", "tx_power", "reference_loss"),
    *("path_loss_exponent", "shadowing", "sensitivity", "mac"),
}


def has_links_from_files(scenario: Scenario) -> bool:
    """Any other links follow from the settings and the positions."""
    return bool(scenario.links or scenario.ranges or scenario.terrain_blocks or scenario.walls)


@dataclass(frozen=True)
class LiveMapData:
    world: World
    buffer: ReplayBuffer

    def replay(self, result: Result) -> dict[str, Any]:
        return replay_of(result, self.world, self.buffer, node_columns(result))

    def maps(self, result: Result) -> dict[str, NDArray[Any]]:
        return maps_of(result, self.world)

    def links(self, result: Result) -> Ids:
        return _links(self.world.network, result)

    def links_to_keep(self, result: Result) -> Ids | None:
        if not has_links_from_files(result.scenario):
            return None
        return links_among(self.world.network, result.positions, result.alive)

    def detached(self, result: Result) -> "StoredMapData":
        return StoredMapData(self.replay(result), self.maps(result), self.links_to_keep(result))


@dataclass(frozen=True)
class StoredMapData:
    frames: dict[str, Any]
    grids: dict[str, NDArray[Any]]
    kept_links: Ids | None

    def replay(self, result: Result) -> dict[str, Any]:
        return self.frames

    def maps(self, result: Result) -> dict[str, NDArray[Any]]:
        return self.grids

    def links(self, result: Result) -> Ids:
        if self.kept_links is not None:
            return self.kept_links
        if has_links_from_files(result.scenario):
            raise InputError(
                "this run's links came from its input files and were not stored, as it is from an "
                f"earlier version or has over {MAX_LINKS:,}: run it again"
            )
        links = _links(_radios_of(result), result)
        parts = count_components(*links.T) + int(result.alive.sum()) - len(np.unique(links))
        if result.complete and parts != result.metrics["components"]:
            raise InputError("the radio model has changed since this run was stored: run it again")
        return links

    def detached(self, result: Result) -> "StoredMapData":
        return self


def _links(network: Network, result: Result) -> Ids:
    if (links := links_among(network, result.positions, result.alive)) is None:
        raise InputError(f"this network has over {MAX_LINKS:,} links, too many for a graph")
    return links


class _StandIn(Protocol):
    """Stands in for the run's own protocol, whose code must not be loaded."""

    def start(self) -> None:
        pass


def _radios_of(result: Result) -> Network:
    settings = {name: it for name, it in result.scenario.given().items() if name in _RADIO}
    groups = tuple(
        Group(
            name=group.name,
            ids=ids,
            **{name: it for name, it in group.given().items() if name in _RADIO},
        )
        for group in result.scenario.groups or ()
        if (ids := tuple(str(id) for id, it in enumerate(result.groups) if it == group.name))
    )
    # With the run's MAC and meter, the core that is needed has been compiled already.
    if is_python_mac(settings.get("mac")):
        settings["mac"] = Mac  # its own file may be gone
    settings |= {"energy": True} if result.energy is not None else {}
    return build_world(Scenario(protocol=_StandIn, groups=groups or None, **settings)).network
