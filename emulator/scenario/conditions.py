"""The settings that make a world less than ideal: radio, MAC, energy, mobility and faults."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from emulator.scenario.settings import (
    COMMA,
    Columns,
    Coordinate,
    Labels,
    Metres,
    Real,
    Settings,
    Whole,
    option,
    split_on,
    validate,
)

_Decibels = Annotated[Real, Field(ge=-300, le=300)]
_Amount = Annotated[Real, Field(ge=0, le=1e9)]
_KEYS_OF = {
    "crash": {"at"},
    "reboot": {"at", "until"},
    "late-start": {"at"},
    "jam": {"at", "until"},
    "drift": {"ppm"},
}


class Fault(Settings):
    kind: Literal["crash", "reboot", "late-start", "jam", "drift"]
    at: _Amount | None = None
    until: _Amount | None = None
    ppm: Annotated[Real, Field(ge=-1e5, le=1e5)] | None = None
    nodes: Labels | None = None
    count: Annotated[Whole, Field(ge=0)] | None = None
    region: Annotated[tuple[Coordinate, Coordinate, Metres], split_on(COMMA, "X,Y,R", 3)] | None = (
        None
    )

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, value: Any) -> Any:
        """As in `crash:at=200,nodes=3,4`."""
        if not isinstance(value, str):
            return value
        kind, *rest = re.split(r"[\s:,;]+(\w+)\s*=\s*", value.strip())
        return validate(
            cls, {"kind": kind, **dict(zip(rest[::2], rest[1::2], strict=True))}, "key"
        ).given()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given, allowed = self.given().keys(), _KEYS_OF[self.kind]
        for key in given & {"at", "until", "ppm"} - allowed:
            raise ValueError(f"a {self.kind} takes no {key}")
        for key in () if self.kind == "jam" else allowed - given - {"until"}:
            raise ValueError(f"a {self.kind} needs {key}")
        chosen = len(given & {"nodes", "count", "region"})
        if chosen > 1 or (not chosen and self.kind in ("crash", "reboot", "late-start")):
            raise ValueError(f"a {self.kind} needs one of nodes, count and region")
        if self.until is not None and self.until <= (self.at or 0):
            raise ValueError("until should come after at")
        return self


class Conditions(Settings):
    radio: Literal["disk", "log-distance"] | None = option(
        None, "disk|log-distance", "Who hears a frame [disk]"
    )
    loss: Annotated[Real, Field(ge=0, le=1)] | None = option(
        None, "CHANCE", "Chance, from 0 to 1, that a receiver misses a frame"
    )
    tx_power: _Decibels | None = option(None, "DBM", "Log-distance: power sent [0]")
    reference_loss: _Decibels | None = option(None, "DB", "Log-distance: loss at 1 m [46.6777]")
    path_loss_exponent: Annotated[Real, Field(ge=1, le=10)] | None = option(
        None, "N", "Log-distance: the exponent [3]"
    )
    shadowing: Annotated[Real, Field(ge=0, le=30)] | None = option(
        None, "DB", "Log-distance: σ of each link's own loss [0]"
    )
    sensitivity: _Decibels | None = option(
        None, "DBM", "Log-distance: power at which 99% of short frames arrive [-95]"
    )
    links: Path | None = option(None, "FILE", "Measured links: from, to and chance of delivery")
    links_columns: Columns | None = option(None, "A,B,C", "As --layout-columns, for --links")
    terrain_blocks: bool | None = option(None, "", "Whether a link needs a line of sight")

    mac: Literal["ideal", "csma", "aloha"] | None = option(
        None, "ideal|csma|aloha", "No collisions; IEEE 802.15.4; or that without listening [ideal]"
    )
    mac_retries: Annotated[Whole, Field(ge=0, le=100)] | None = option(
        None, "N", "Further tries of a unicast that is not acknowledged [3]"
    )
    reception: Literal["threshold", "sinr"] | None = option(
        None, "threshold|sinr", "What overlap does: a capture rule, or bit errors [threshold]"
    )
    capture_threshold: Annotated[Real, Field(gt=0, le=300)] | None = option(
        None, "DB", "How far a frame must exceed all that overlaps it, to survive [3]"
    )

    energy: bool | None = option(None, "", "Count the energy that nodes use")
    battery: Annotated[Real, Field(gt=0, le=1e12)] | None = option(
        None, "JOULES", "Each node's battery; turns --energy on"
    )
    transmit_draw: _Amount | None = option(None, "MW", "Milliwatts while sending [52.2]")
    receive_draw: _Amount | None = option(None, "MW", "Milliwatts while receiving [56.4]")
    idle_draw: _Amount | None = option(None, "MW", "Milliwatts while listening [56.4]")
    sleep_draw: _Amount | None = option(None, "MW", "Milliwatts while asleep [0.06]")
    move_energy: _Amount | None = option(None, "J/M", "Joules for each metre driven [1]")

    mobility: Path | None = option(
        None, "waypoint|FILE", "Random waypoints, or an ns-2, BonnMotion or Cooja trace"
    )
    pause: _Amount | None = option(None, "SECONDS", "Rest at each random waypoint [0]")
    faults: tuple[Fault, ...] | None = None
