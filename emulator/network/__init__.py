"""All that the engine needs to know of a run, as plain data. Times are nanoseconds."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from emulator.durations import in_words, is_long
from emulator.models.base import MacModel, PhyModel
from emulator.network.energy import PowerProfile
from emulator.network.harvest import Harvester
from emulator.network.mobility import Script
from emulator.network.phenomena import Source
from emulator.network.radio import Radio, TxPower
from emulator.terrain.ground import Terrain
from emulator.terrain.sensor import Sensor
from emulator.usercode.shipping import Code
from nodes.mac import Mac
from nodes.node import SECOND, Specs
from nodes.specs import gateway_group

Samples = dict[tuple[int, int], list[float]]
"""Measured ranges, under (lower id, higher id)."""


def nanoseconds(seconds: float) -> int:
    return round(seconds * SECOND)


def clock(time: int) -> str:
    exact = f"t={time / SECOND:.9f}".rstrip("0").rstrip(".") + " s"
    return f"{exact} ({in_words(time / SECOND)})" if is_long(time / SECOND) else exact


class RangingModel(NamedTuple):
    """How ranges are measured."""

    gaussian: bool
    by_signal: bool
    over_the_air: bool
    percent: float | None
    sigma: float | None
    bias: float
    obstructed_share: float
    mean_detour: float
    samples: Samples | None


class FaultEvent(NamedTuple):
    """A fault, with its nodes picked."""

    kind: str
    at: int
    until: int | None
    nodes: NDArray[np.bool_]
    region: tuple[float, float, float] | None
    """If there is one, only the nodes within it are struck."""
    drifts: NDArray[np.float64] | None
    channels: tuple[int, ...] | None = None
    """Those that a jam covers, counted from the PHY's first. None for all."""

    def struck_at(self, positions: NDArray[np.float64]) -> NDArray[np.bool_]:
        if self.region is None:
            return self.nodes
        centre, radius = self.region[:2], self.region[2]
        inside = [math.dist(point, centre) <= radius for point in positions[:, :2].tolist()]
        return np.asarray(self.nodes & np.array(inside, bool))


class NodeType(NamedTuple):
    """What the nodes of a group have in common, or those that are in none."""

    name: str | None
    code: Code
    params: dict[str, Any]
    """In a form that gives the protocol's parameters when it is validated."""
    specs: Specs
    tx: TxPower
    battery: float | None
    sensor: Sensor | None
    """How they sense the terrain, if they do."""
    mains: bool = False
    charge: float = 1.0
    """The share of the battery at the start."""
    harvester: Harvester | None = None


class PythonMac(NamedTuple):
    """A MAC of the user's. The network's `mac` is then the radio beneath it."""

    code: Code
    params: dict[str, Any]

    def load(self) -> type[Mac]:
        return cast(type[Mac], self.code.load())


class ClockErrors(NamedTuple):
    """In seconds."""

    offset: float = 0.0
    """The most, either way."""
    tick: float = 0.0
    jitter: float = 0.0
    """The standard deviation of a time stamp."""


@dataclass(frozen=True, kw_only=True)
class Network:
    node_count: int
    seed: int
    node_types: tuple[NodeType, ...]
    """First that of the nodes which are in no group."""
    members: NDArray[np.int8] | None
    """The type of every node of the whole network, if there are groups."""
    positions: NDArray[np.float64]
    """Where the nodes start."""
    labels: tuple[str, ...] | None
    anchors: NDArray[np.bool_]
    without_gps: NDArray[np.bool_]
    localizing: bool
    """Whether the run has metrics of localization."""
    terrain: Terrain | None
    phenomena: dict[str, Source]
    radio: Radio
    mac: MacModel
    python_mac: PythonMac | None
    phy: PhyModel
    ranging_model: RangingModel
    power_profile: PowerProfile | None
    restart_at: float
    """The share of its battery at which a node that ran empty boots again."""
    faults: tuple[FaultEvent, ...]
    max_drift: float
    """Of any clock of the whole network, either way."""
    clock_errors: ClockErrors
    script: Script | None
    traced: NDArray[np.bool_] | None
    storm_limit: int
    duration: int
    stops_when_idle: bool
    """Whether the run ends before that, once no event is left."""
    sample_interval: int
    cycle: int | None
    captured: bool
    watched: NDArray[np.bool_] | None = None
    """The nodes whose reports are wanted at each sample."""
    own_modules: bool = False
    """Each host loads a copy of the protocol's file, as if it were in a process of its own."""

    @property
    def code(self) -> Code:
        return self.node_types[0].code

    @property
    def specs(self) -> Specs:
        return self.node_types[0].specs

    @property
    def senses_terrain(self) -> bool:
        return any(kind.sensor for kind in self.node_types)

    @property
    def widest_sensing(self) -> float:
        return max(kind.specs.sensing_range or 0.0 for kind in self.node_types)

    def type_numbers(self, ids: NDArray[Any] | None = None) -> NDArray[np.int8]:
        """Of these nodes, or of all. So too the next two."""
        if self.members is None:
            return np.zeros(self.node_count if ids is None else len(ids), np.int8)
        return self.members if ids is None else self.members[ids]

    def sensing_ranges(self, ids: NDArray[Any] | None = None) -> NDArray[np.float64]:
        ranges = [kind.specs.sensing_range or 0.0 for kind in self.node_types]
        return np.array(ranges, float)[self.type_numbers(ids)]

    def batteries(self, ids: NDArray[Any] | None = None) -> NDArray[np.float64]:
        """Infinite for a node without one."""
        return np.array([kind.battery or math.inf for kind in self.node_types])[
            self.type_numbers(ids)
        ]

    @property
    def has_batteries(self) -> bool:
        return any(kind.battery for kind in self.node_types)

    def first_charges(self, ids: NDArray[Any] | None = None) -> NDArray[np.float64]:
        """In joules."""
        joules = [it.battery * it.charge if it.battery else math.inf for it in self.node_types]
        return np.array(joules)[self.type_numbers(ids)]

    def harvesting(self, ids: NDArray[Any] | None = None) -> NDArray[np.bool_]:
        return np.array([bool(kind.harvester) for kind in self.node_types])[self.type_numbers(ids)]

    def on_mains(self, ids: NDArray[Any] | None = None) -> NDArray[np.bool_]:
        return np.array([kind.mains for kind in self.node_types])[self.type_numbers(ids)]

    def gateways(self) -> NDArray[np.int64]:
        """The ids of a LoRa network's."""
        if (group := gateway_group(self.specs.groups)) is None:
            return np.zeros(1, np.int64)
        number = [kind.name for kind in self.node_types].index(group)
        return np.flatnonzero(self.type_numbers() == number)

    @property
    def lookahead(self) -> int:
        """Nothing that one node does reaches another sooner than this."""
        return min(self.radio.delay, self.move_delay)

    @property
    def move_delay(self) -> int:
        """From a protocol's call until its node sets off."""
        return self.radio.delay

    @property
    def ranging_delay(self) -> int:
        """From a protocol's call until it has an instant range: there and back."""
        return 2 * self.radio.delay

    def start_times(self) -> NDArray[np.int64]:
        times = np.zeros(len(self.positions), np.int64)
        for fault in self.faults:
            if fault.kind == "late-start":
                times = np.maximum(times, np.where(fault.struck_at(self.positions), fault.at, 0))
        return times

    def drifts(self) -> NDArray[np.float64]:
        """The share by which each node's clock runs fast."""
        drifts = np.zeros(len(self.positions))
        for fault in self.faults:
            if fault.drifts is not None:
                drifts = np.where(fault.struck_at(self.positions), fault.drifts, drifts)
        return drifts

    def of(self, ids: NDArray[np.int64]) -> "Network":
        """What the host of these nodes needs. All that is given for each node is in their order."""
        links, trace, chosen = self.radio.links, self.radio.link_trace, ids.tolist()
        faults = (
            each._replace(
                nodes=each.nodes[ids], drifts=None if each.drifts is None else each.drifts[ids]
            )
            for each in self.faults
        )
        return replace(
            self,
            positions=self.positions[ids],
            labels=self.labels and tuple(self.labels[id] for id in chosen),
            anchors=self.anchors[ids],
            terrain=None,
            radio=self.radio._replace(
                links=links and {id: links[id] for id in chosen if id in links},
                link_trace=trace and trace.of(chosen),
            ),
            ranging_model=self.ranging_model._replace(samples=None),
            faults=tuple(faults),
            script=self.script and self.script.of(chosen),
            without_gps=self.without_gps[ids],
            watched=None if self.watched is None else self.watched[ids],
            traced=None if self.traced is None else self.traced[ids],
        )

    def describe(self, node: int) -> str:
        return describe(node, self.labels, node)


def describe(id: int, labels: tuple[str, ...] | None, row: int) -> str:
    return f"{id} ({labels[row]})" if labels and labels[row] != str(id) else str(id)
