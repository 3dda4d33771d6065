"""Groups: nodes that differ from the rest."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from emulator.scenario.harvest import Harvest, Sun
from emulator.scenario.settings import (
    Amount,
    Coordinate,
    Decibels,
    Joules,
    Labels,
    Metres,
    ProtocolName,
    Real,
    Settings,
    Share,
    Speed,
    Whole,
    keyed,
    validate,
    with_nones,
)

MAX_GROUPS = 100
STILL = Path("none")
"""The `mobility` of a group that stays put while others move."""
_RIVALS = ({"count", "ids", "positions"}, {"battery", "mains"}, {"tx_power", "radio_range"})


def _points(value: Any) -> Any:
    if isinstance(value, str):
        value = re.findall(r"[^\s,;()\[\]]+", value)
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple) and all(isinstance(it, str | int | float) for it in value):
        value = [value[at : at + 2] for at in range(0, len(value), 2)]
    if not isinstance(value, list | tuple) or not all(
        hasattr(point, "__len__") and len(point) == 2 for point in value
    ):
        raise ValueError("should be pairs of x and y, as in [[150, 150]]")
    return value


class Group(Settings):
    name: Annotated[str, Field(min_length=1, max_length=64)]
    count: Annotated[Whole, Field(ge=0)] | None = None
    ids: Labels | None = None
    positions: (
        Annotated[tuple[tuple[Coordinate, Coordinate], ...], BeforeValidator(_points)] | None
    ) = None
    protocol: ProtocolName | None = None
    params: dict[str, Any] | None = None
    battery: Joules | None = None
    mains: bool | None = None
    charge: Share | None = None
    harvest: Harvest | None = None
    harvest_scale: Amount | None = None
    tx_power: Decibels | None = None
    radio_range: Metres | None = None
    sensing_range: Annotated[Real, Field(ge=0, le=1e8)] | None = None
    gps: bool | None = None
    mobility: Path | None = None
    speed: Speed | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, value: Any) -> Any:
        """As in `sink:count=3,mains=true,params.period=5`."""
        if not isinstance(value, str):
            return value
        keys = keyed(value, "name")
        if keys.get("harvest") == "sun":  # its own keys have been taken for the group's
            of_sun = (f"{key}={keys.pop(key)}" for key in Sun.model_fields if key in keys)
            keys["harvest"] = f"sun:{','.join(of_sun)}"
        dotted = [key for key in keys if key.startswith(("params.", "param."))]
        params = with_nones({key.partition(".")[2]: keys.pop(key) for key in dotted})
        return validate(cls, keys | ({"params": params} if params else {}), "key").given()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        sizes = {len(each) for each in (self.ids, self.positions) if each is not None}
        if len(sizes | {self.count} - {None}) > 1:
            raise ValueError(f"the count, ids and positions of {self.name} differ in number")
        if self.mains and self.battery is not None:
            raise ValueError(f"give {self.name} either mains or a battery, not both")
        if self.mains and (self.harvest or self.charge is not None):
            raise ValueError(f"{self.name} is on mains, and has no battery to charge")
        return self


def merged(below: Iterable[Group] | None, above: Iterable[Group] | None) -> tuple[Group, ...]:
    """Groups of one name become one. A key from above displaces its rivals."""
    groups = {group.name: group for group in below or ()}
    for group in above or ():
        new, old = group.given(), groups.get(group.name, group).given()
        displaced = {key for rivals in _RIVALS if rivals & new.keys() for key in rivals}
        if "params" in old and "params" in new:
            new["params"] = old["params"] | new["params"]
        groups[group.name] = Group(**{key: old[key] for key in old.keys() - displaced} | new)
    return tuple(groups.values())
