"""Every setting of a run. The flags of `emulate` and the keys of a scenario file come from here."""

import itertools
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from emulator.scenario.clock import ClockSettings
from emulator.scenario.energy import EnergySettings
from emulator.scenario.faults import Fault
from emulator.scenario.given_tables import LayoutSource
from emulator.scenario.groups import MAX_GROUPS, Group
from emulator.scenario.live import LIVE, LiveSettings
from emulator.scenario.phenomena import Phenomenon, by_name
from emulator.scenario.quantities import TIME, with_unit
from emulator.scenario.radio import RadioSettings
from emulator.scenario.settings import (
    BY,
    COMMA,
    Columns,
    Coordinate,
    Labels,
    Metres,
    ProtocolName,
    Real,
    Seconds,
    Seed,
    Speed,
    Time,
    Whole,
    option,
    split_on,
)
from emulator.scenario.settings import with_nones as with_nones
from emulator.scenario.terrain import TerrainSettings

MAX_NODES = 2_000_000
EXCLUSIVE = (
    ("anchors", "anchor_ids"),
    ("noise_percent", "noise_sigma"),
    ("radio_range", "sensitivity"),
)
FILES = ("layout", "terrain", "ranges", "links", "mobility", "walls", "commands")
WAYPOINT = Path("waypoint")
"""The one value of `mobility` that is no file."""
STREAMED = ("trace", "pcap", "output")
"""The files that a run writes as it goes."""
PLACEMENT = ("backend", "actors", "address", "checkpoint_interval")
EXECUTION = frozenset({*PLACEMENT, *LIVE, "trace", "trace_nodes", "pcap"})
"""The settings that say where a run happens and how it is watched. They never change its result."""


def _start(value: Any) -> str | tuple[float, float]:
    if isinstance(value, str) and (word := value.strip().lower()) in ("corner", "centre", "center"):
        return word.replace("center", "centre")
    try:
        x, y = map(float, value.split(",") if isinstance(value, str) else value)
    except (TypeError, ValueError):
        raise ValueError("should be corner, centre or X,Y") from None
    return x, y


def _actors(value: Any) -> str | int:
    text = str(value).strip()
    if text in ("auto", "per-node"):
        return text
    if not text.isdecimal() or int(text) < 1:
        raise ValueError("should be auto, per-node or a whole number above 0")
    return int(text)


class Scenario(TerrainSettings, EnergySettings, RadioSettings, LiveSettings):
    """What to run. A setting that is left as None takes the protocol's default."""

    protocol: ProtocolName = option(
        "lodico", "NAME|FILE.py", "What the nodes run; FILE.py:Class picks one of several"
    )
    params: dict[str, Any] = Field(default_factory=dict)
    nodes: Annotated[Whole, Field(gt=0, le=MAX_NODES)] | None = option(
        None, "N", "Number of nodes, anchors included"
    )
    seed: Seed = option(0, "S", "Seed of every random draw")
    duration: Seconds | None = option(None, "SECONDS", "Simulated time at which the run stops")
    stop_when_idle: bool | None = option(
        None, "", "End once no event is left [unless energy is counted to a duration or a battery]"
    )
    sample_interval: Seconds | None = option(None, "SECONDS", "Time between rows of metrics")

    field: Annotated[tuple[Metres, Metres], split_on(BY, "300x200", 2)] | None = option(
        None, "WxH", "Size of the field in metres; by default it grows with --nodes"
    )
    origin: Annotated[tuple[Coordinate, Coordinate], split_on(COMMA, "0,0", 2)] | None = option(
        None, "X,Y", "The field's lower left corner"
    )
    start: Annotated[str | tuple[float, float], PlainValidator(_start)] | None = option(
        None, "corner|centre|X,Y", "Drop all nodes at one place, and not over the whole field"
    )
    start_size: Metres | None = option(None, "M", "Width of the square in which they land [20]")
    layout: LayoutSource | None = option(
        None, "FILE", "Node positions: CSV, xlsx, JSON, GeoJSON or Cooja"
    )
    layout_columns: Columns | None = option(
        None, "A,B,C", "What the layout's columns hold, if it does not say; - skips one"
    )
    skip_incomplete: bool | None = option(None, "", "Leave out a layout's rows without coordinates")
    terrain: Path | None = option(None, "FILE", "Heights of the ground, on which coverage is taken")
    radio_range: Metres | None = option(None, "M", "How far a frame carries")
    radio_delay: Seconds | None = option(None, "SECONDS", "How long a frame takes")
    sensing_range: Metres | None = option(None, "M", "How far a node senses; turns coverage on")
    speed: Speed | None = option(None, "M/S", "Speed of a moving node")
    odometry_percent: Annotated[Real, Field(ge=0, le=100)] | None = option(
        None, "P", "Error of a move without GPS: σ on each axis, as a share of its length [0]"
    )

    anchors: Annotated[Whole, Field(ge=0)] | None = option(
        None, "K", "Number of nodes that know their position"
    )
    anchor_ids: Labels | None = option(None, "A,B,C", "The anchors, by the layout's own ids")
    gps: bool | None = option(None, "", "Whether nodes other than anchors know their position")
    ranging: Literal["gaussian", "uniform", "rssi"] | None = option(
        None, "gaussian|uniform|rssi", "Shape of the ranging noise, or ranges by signal strength"
    )
    ranging_exchange: Literal["instant", "twr"] | None = option(
        None,
        "instant|twr",
        "A free reading, or two-way ranging in frames [instant]",
    )
    noise_percent: Annotated[Real, Field(ge=0, le=100)] | None = option(
        None, "P", "Noise as a share of the distance: σ if gaussian, the bound if uniform"
    )
    noise_sigma: Annotated[Real, Field(ge=0, le=1e6)] | None = option(
        None, "M", "Noise as a standard deviation in metres"
    )
    ranging_bias: Coordinate | None = option(None, "M", "Added to every range")
    nlos_percent: Annotated[Real, Field(ge=0, le=100)] | None = option(
        None, "P", "Share of links whose ranges an obstacle lengthens"
    )
    nlos_excess: Metres | None = option(None, "M", "Mean of that extra length [2]")
    ranges: Path | None = option(
        None, "FILE", "Measured ranges to replay, as a table of from, to and distance"
    )
    ranges_columns: Columns | None = option(None, "A,B,C", "As --layout-columns, for --ranges")

    mobility: Path | None = option(
        None, "waypoint|FILE", "Random waypoints, or an ns-2, BonnMotion or Cooja trace"
    )
    pause: Time | None = option(None, "SECONDS", "Rest at each random waypoint [0]")
    clock: ClockSettings | None = option(
        None, "KEY=SECONDS,...", "Clocks that are wrong, as in offset=1s,tick=30us,jitter=2us"
    )
    faults: tuple[Fault, ...] | None = None
    groups: tuple[Group, ...] | None = None
    phenomena: Annotated[dict[str, Phenomenon], BeforeValidator(by_name)] | None = None

    storm_limit: Annotated[Whole, Field(gt=0)] | None = option(
        None, "N", "Frames that a node may send in a simulated second; 10 times as many timers"
    )

    backend: Literal["ray", "local"] = option("ray", "ray|local", "Ray actors, or this process")
    actors: Annotated[str | int, PlainValidator(_actors)] = option(
        "auto", "auto|per-node|N", "How many actors share the nodes"
    )
    address: str | None = option(None, "HOST:PORT", "The head of a Ray cluster to join, or auto")
    checkpoint_interval: Annotated[Real, Field(ge=0), with_unit(TIME)] | None = option(
        None, "SECONDS", "Wall time between checkpoints; 0 for none [60 or more]"
    )
    trace: Path | None = option(None, "[FILE]", "Log every event as JSON Lines [trace.jsonl]")
    trace_nodes: Labels | None = option(None, "A,B,C", "Trace only these nodes")
    pcap: Path | None = option(None, "[FILE]", "Capture every frame, for Wireshark [frames.pcap]")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for first, second in EXCLUSIVE:
            if getattr(self, first) is not None and getattr(self, second) is not None:
                raise ValueError(f"give either {first} or {second}, not both")
        if self.address is not None and self.backend == "local":
            raise ValueError("address needs the ray backend")
        if self.start is not None and self.layout is not None:
            raise ValueError("give either start or layout, not both")
        if self.trace_nodes is not None and self.trace is None:
            raise ValueError("trace_nodes needs trace")
        files = {name: it for name in (*STREAMED, "commands") if (it := getattr(self, name))}
        for (one, file), (other, same) in itertools.combinations(files.items(), 2):
            if file == same:
                raise ValueError(f"{one} and {other} need a file each")
        names = [group.name for group in self.groups or ()]
        if len(names) > MAX_GROUPS:
            raise ValueError(f"{len(names):,} groups are over the limit of {MAX_GROUPS}")
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"there are two groups called {repeated[0]}")
        return self

    def replace(self, **changes: Any) -> "Scenario":
        """A copy with some settings changed. Parameters are added to those that it has."""
        return Scenario(**overlay(self.given(), changes))


def overlay(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Settings with others laid over them. One of an exclusive pair displaces the other."""
    displaced = {name for pair in EXCLUSIVE if changes.keys() & pair for name in pair}
    if changes.keys() & {"duration", "energy", "battery"}:  # a stored run's follows from these
        displaced.add("stop_when_idle")
    merged = {name: value for name, value in base.items() if name not in displaced} | changes
    for name, value in changes.items():
        if isinstance(value, dict) and isinstance(base.get(name), dict):
            merged[name] = base[name] | value
    return merged
