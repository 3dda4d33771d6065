"""The settings that make a world less than ideal: radio, MAC, energy, mobility and faults."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from emulator.scenario.settings import (
    COMMA,
    Columns,
    Coordinate,
    Decibels,
    Joules,
    Labels,
    Metres,
    Real,
    Settings,
    Whole,
    keyed,
    option,
    split_on,
    validate,
)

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
        return validate(cls, keyed(value, "kind"), "key").given()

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
    tx_power: Decibels | None = option(None, "DBM", "Power sent, for the range and the draw [0]")
    reference_loss: Decibels | None = option(None, "DB", "Log-distance: loss at 1 m [46.6777]")
    path_loss_exponent: Annotated[Real, Field(ge=1, le=10)] | None = option(
        None, "N", "Log-distance: the exponent [3]"
    )
    shadowing: Annotated[Real, Field(ge=0, le=30)] | None = option(
        None, "DB", "Log-distance: σ of each link's own loss [0]"
    )
    sensitivity: Decibels | None = option(
        None, "DBM", "Log-distance: power at which 99% of short frames arrive [-95]"
    )
    fading: Literal["rayleigh", "nakagami"] | None = option(
        None, "rayleigh|nakagami", "Log-distance: each frame's power varies at each receiver"
    )
    nakagami_m: Annotated[Real, Field(ge=0.5, le=100)] | None = option(
        None, "M", "Shape of Nakagami fading: 1 is Rayleigh, and more is milder [2]"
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
    battery: Joules | None = option(None, "JOULES", "Each node's battery; turns --energy on")
    energy_model: Literal["cc2420", "first-order"] | None = option(
        None, "cc2420|first-order", "Draws by state, or a cost by bit; turns --energy on [cc2420]"
    )
    transmit_draw: _Amount | None = option(
        None, "MW", "Milliwatts while sending [by the power sent: 52.2 at 0 dBm]"
    )
    receive_draw: _Amount | None = option(None, "MW", "Milliwatts while receiving [56.4]")
    idle_draw: _Amount | None = option(None, "MW", "Milliwatts while listening [56.4]")
    sleep_draw: _Amount | None = option(None, "MW", "Milliwatts while asleep [0.06]")
    electronics_energy: _Amount | None = option(
        None, "NJ", "First-order: nJ for each bit sent or received [50]"
    )
    amplifier_energy: _Amount | None = option(None, "PJ", "First-order: pJ a bit and m² [10]")
    multipath_energy: _Amount | None = option(
        None, "PJ", "First-order: pJ a bit and m⁴, past the crossover; 0 for none [0.0013]"
    )
    move_energy: _Amount | None = option(None, "J/M", "Joules for each metre driven [1]")

    mobility: Path | None = option(
        None, "waypoint|FILE", "Random waypoints, or an ns-2, BonnMotion or Cooja trace"
    )
    pause: _Amount | None = option(None, "SECONDS", "Rest at each random waypoint [0]")
    faults: tuple[Fault, ...] | None = None
