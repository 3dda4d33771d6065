"""Faults: what befalls some nodes at some time."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from emulator.models.ieee802154 import CHANNELS
from emulator.scenario.settings import (
    COMMA,
    Coordinate,
    Labels,
    Metres,
    Real,
    Settings,
    Time,
    Whole,
    keyed,
    split_on,
    validate,
)

_KEYS_OF = {
    "crash": {"at"},
    "reboot": {"at", "until"},
    "late-start": {"at"},
    "jam": {"at", "until", "channels"},
    "drift": {"ppm"},
}


class Fault(Settings):
    kind: Literal["crash", "reboot", "late-start", "jam", "drift"]
    at: Time | None = None
    until: Time | None = None
    ppm: Annotated[Real, Field(ge=-1e5, le=1e5)] | None = None
    nodes: Labels | None = None
    count: Annotated[Whole, Field(ge=0)] | None = None
    region: Annotated[tuple[Coordinate, Coordinate, Metres], split_on(COMMA, "X,Y,R", 3)] | None = (
        None
    )
    channels: Annotated[tuple[Whole, ...], split_on(COMMA, "15,20")] | None = None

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
        if extra := given & {"at", "until", "ppm", "channels"} - allowed:
            raise ValueError(f"a {self.kind} takes no {min(extra)}")
        if self.kind != "jam" and (missing := allowed - given - {"until"}):
            raise ValueError(f"a {self.kind} needs {min(missing)}")
        chosen = len(given & {"nodes", "count", "region"})
        if chosen > 1 or (not chosen and self.kind in ("crash", "reboot", "late-start")):
            raise ValueError(f"a {self.kind} needs one of nodes, count and region")
        if self.until is not None and self.until <= (self.at or 0):
            raise ValueError("until should come after at")
        if self.channels == ():
            raise ValueError("channels should name one or more, or be left out for all")
        if unknown := [it for it in self.channels or () if it not in CHANNELS]:
            raise ValueError(
                f"there is no channel {unknown[0]}: they are {CHANNELS[0]} to {CHANNELS[-1]}"
            )
        return self
