"""What a node is told before it is deployed."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray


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


class Map(Protocol):
    """The terrain, as a node's own kind of sensor perceives it."""

    @property
    def area(self) -> float:
        """The m² for which it has data."""

    def nearest_ground(self, x: float, y: float) -> tuple[float, float]:
        """The point itself if the map has data there, and else the nearest point where it has."""

    def gains(
        self, points: NDArray[np.float64], others: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        """The m² that a sensor at each point would add to those of others. -inf without data."""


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
    """The rectangle of the deployment: `x_min`, `y_min`, `x_max`, `y_max`, `width` and `height`."""
    radio_range: float
    """How far the node's frames carry, without shadowing."""
    sensing_range: float | None
    """How far it senses, if it does."""
    speed: float
    """The metres a second at which it moves by default."""
    radio_delay: float
    """The least time that a frame takes."""
    hop_time: float = 0.001
    """The time to allow for one frame on a quiet channel. Under low-power listening it is long."""
    disk_radio: bool = True
    """Whether exactly the nodes within `radio_range` hear it, so that a silent one is far."""
    lossless: bool = True
    """Whether a frame always reaches each linked node that listens."""
    acknowledged: bool = False
    """Whether the MAC acknowledges unicasts."""
    lorawan: bool = False
    """Whether the MAC is LoRaWAN, under which a node reaches only the network server."""
    ranges_over_the_air: bool = False
    """Whether a range takes frames, so that one may fail although the other node is in range."""
    longest_message: int | None = None
    """The most bytes that a frame holds, if there is a limit."""
    path_loss: Signal | None = None
    """`tx_power`, `reference_loss`, `exponent`, `shadowing` and `sensitivity`, if they apply."""
    gps: bool = True
    """Whether nodes other than anchors know their position."""
    mobile: bool = False
    """Whether some node of the network is carried about, by waypoints or a trace."""
    groups: tuple[str, ...] = ()
    """The names of the network's groups."""
    located: int = 0
    """How many nodes of the network know their position."""
    unlocated: int = 0
    """How many do not."""
    clock_error: float = 0.0
    """The most by which `now` is wrong, drift aside: the offset and the tick of `--clock`."""
    odometry: float = 0.0
    """The standard deviation of `move_by` on each axis, as a share of the distance."""
    map: Map | None = None
    """The terrain, if the run has one and the node has a sensing range."""


def gateway_group(groups: tuple[str, ...]) -> str | None:
    """The group that a LoRa network's gateways are. Without one, the gateway is node 0."""
    return next((name for name in ("gateway", "sink") if name in groups), None)
