"""The settings of the channel, the PHY and the MAC."""

import os
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator

from emulator.errors import unknown
from emulator.models import MACS, PHYS
from emulator.scenario.given_tables import LinksSource
from emulator.scenario.settings import (
    Columns,
    Decibels,
    Real,
    Settings,
    Time,
    Whole,
    one_of,
    option,
)

CLASS_PREFIX = "class:"
"""A stored scenario has this before the name of a MAC that was given as a class."""


def is_python_mac(mac: object) -> bool:
    return mac is not None and mac not in MACS


def _mac(value: Any) -> str | type:
    value = os.fspath(value) if isinstance(value, os.PathLike) else value
    if isinstance(value, type):
        return value
    if isinstance(value, str):
        is_file = any(it.lower().endswith(".py") for it in (value, value.rpartition(":")[0]))
        if value in MACS or is_file or value.startswith(CLASS_PREFIX):
            return value
    files = [f"{value}.py"] if os.path.isfile(f"{value}.py") else []
    raise unknown("mac", str(value), [*files, *MACS])


class RadioSettings(Settings):
    radio: Literal["disk", "log-distance"] | None = option(
        None, "disk|log-distance", "Who hears a frame [disk; lora: log-distance]"
    )
    loss: Annotated[Real, Field(ge=0, le=1)] | None = option(
        None, "CHANCE", "Chance, from 0 to 1, that a receiver misses a frame"
    )
    tx_power: Decibels | None = option(
        None, "DBM", "Power sent, for the range and the draw [0; lora: 14]"
    )
    reference_loss: Decibels | None = option(
        None, "DB", "Log-distance: loss at 1 m [46.6777; lora: 7.7]"
    )
    path_loss_exponent: Annotated[Real, Field(ge=1, le=10)] | None = option(
        None, "N", "Log-distance: the exponent [3; lora: 3.76]"
    )
    shadowing: Annotated[Real, Field(ge=0, le=30)] | None = option(
        None, "DB", "Log-distance: σ of each link's own loss [0]"
    )
    sensitivity: Decibels | None = option(
        None, "DBM", "Log-distance: power at which 99% of short frames arrive [-95; lora: by sf]"
    )
    fading: Literal["rayleigh", "nakagami"] | None = option(
        None, "rayleigh|nakagami", "Log-distance: each frame's power varies at each receiver"
    )
    nakagami_m: Annotated[Real, Field(ge=0.5, le=100)] | None = option(
        None, "M", "Shape of Nakagami fading: 1 is Rayleigh, and more is milder [2]"
    )
    links: LinksSource | None = option(
        None, "FILE", "Measured links: from, to and chance of delivery"
    )
    links_columns: Columns | None = option(None, "A,B,C", "As --layout-columns, for --links")
    k7: Literal["replay", "hold", "mean"] | None = option(
        None,
        "replay|hold|mean",
        "Replay a K7 trace; also hold links through missing rows; or use its means [replay]",
    )
    k7_start: Time | None = option(None, "SECONDS", "How far into a K7 trace the run starts [0]")
    terrain_blocks: bool | None = option(None, "", "Whether a link needs a line of sight")
    walls: Path | None = option(
        None, "FILE", "Walls that weaken links and lengthen ranges: x1,y1,x2,y2,loss,excess"
    )

    mac: Annotated[str | type | os.PathLike[str], PlainValidator(_mac)] | None = option(
        None, "|".join([*MACS, "FILE.py"]), "How radios share the channel [ideal; lora: aloha]"
    )
    mac_params: dict[str, Any] | None = None
    phy: Annotated[str, one_of("phy", PHYS)] | None = option(
        None, "|".join(PHYS), "The radio's modulation [oqpsk]"
    )
    phy_params: dict[str, Any] | None = None
    mac_retries: Annotated[Whole, Field(ge=0, le=100)] | None = option(
        None, "N", "Further tries of a unicast that is not acknowledged [3; tsch, lorawan: 7]"
    )
    reception: Literal["threshold", "sinr"] | None = option(
        None,
        "threshold|sinr",
        "What overlap does: a capture rule, or bit errors (lora: energy) [threshold]",
    )
    capture_threshold: Annotated[Real, Field(gt=0, le=300)] | None = option(
        None, "DB", "How far a frame must exceed all that overlaps it, to survive [3; lora: 6]"
    )
