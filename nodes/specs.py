"""What a node is told before it is deployed."""

from dataclasses import dataclass
from typing import NamedTuple


class Field(NamedTuple):
    """The rectangle that the network is deployed in, in metres."""

    x_min: float
    y_min: float
    x_max: float
    y_max: float

    @property
    def width(self) -> float:
        return self.x_max - self.x_min

    @property
    def height(self) -> float:
        return self.y_max - self.y_min


class Signal(NamedTuple):
    """The constants of the log-distance radio, in dBm and dB."""

    tx_power: float
    reference_loss: float
    """At one metre."""
    exponent: float
    shadowing: float
    sensitivity: float


@dataclass(frozen=True, kw_only=True)
class Specs:
    """The same for all nodes of a group. Metres and seconds."""

    field: Field
    radio_range: float
    sensing_range: float | None
    speed: float
    radio_delay: float
    """The least time that a frame takes."""
    disk_radio: bool = True
    """Whether nodes are linked just if within `radio_range`, so that silence implies distance."""
    lossless: bool = True
    """Whether a frame always reaches each linked node that listens."""
    acknowledged: bool = False
    """Whether the MAC acknowledges unicasts."""
    longest_message: int | None = None
    """The most bytes that a frame holds, if there is a limit."""
    path_loss: Signal | None = None
    """`tx_power`, `reference_loss`, `exponent`, `shadowing` and `sensitivity`, if they apply."""
    gps: bool = True
    """Whether nodes other than anchors know their position."""
    groups: tuple[str, ...] = ()
    """The names of the network's groups."""
