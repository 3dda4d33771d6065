"""The constants of a radio, as plain data."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emulator.terrain.ground import Terrain

MeasuredLinks = dict[int, dict[int, float]]
"""For each sender, each receiver's chance of getting a frame."""
LINK_CHANGE = np.dtype(
    [("time", "i8"), ("to", "i4"), ("channel", "i4"), ("chance", "f8"), ("rssi", "f8")]
)
"""What holds for a link from a time on. Channels count from the PHY's first."""
QUANTILE_STEPS = 4096
_DISK_EXPONENT = 3.0
"""By which power and range go together on a radio without path loss."""


class PathLoss(NamedTuple):
    """The log-distance model, in dBm and dB."""

    at_one_metre: float
    exponent: float
    shadowing: float
    sensitivity: float

    def distance_at(self, power: float) -> float:
        return float(10 ** ((self.at_one_metre - power) / (10 * self.exponent)))

    @property
    def range(self) -> float:
        return self.distance_at(self.sensitivity)


class TxPower(NamedTuple):
    """How strongly a frame is sent, in three ways of saying so."""

    power: float
    reach: float
    """The range that this gives, without shadowing."""
    strength: float
    """For the core: dBm at one metre under path loss, and else the reach."""


class Walls(NamedTuple):
    ends: NDArray[np.float64]
    """By wall, end and axis."""
    loss: NDArray[np.float64]
    """The dB that a crossing costs."""
    excess: NDArray[np.float64]
    """The metres that it adds to a range."""


class LinkTrace(NamedTuple):
    """Measured links that change by channel and by time."""

    changes: dict[int, NDArray[Any]]
    """Each sender's, in the order of receiver, channel and time. A link is down at first."""
    end: int
    has_rssi: bool

    def of(self, senders: list[int]) -> "LinkTrace":
        return self._replace(changes={id: self.changes[id] for id in senders if id in self.changes})


class Radio(NamedTuple):
    range: float
    tx_power: float
    path_loss: PathLoss | None
    fading_db: NDArray[np.float64] | None
    """What fading adds in dB, at evenly spaced quantiles."""
    links: MeasuredLinks | None
    loss: float
    capture: float | None
    """Decibels by which a frame must exceed all that overlaps it. None for reception by SINR."""
    retries: int
    delay: int
    """The least nanoseconds from the decision to send until a frame starts."""
    obstacles: Terrain | None
    mast: float
    walls: Walls | None
    link_trace: LinkTrace | None = None
    """What frames find on `links`, which then has each link's mean."""

    @property
    def has_rssi(self) -> bool:
        return self.path_loss is not None or bool(self.link_trace and self.link_trace.has_rssi)

    @property
    def has_lossy_walls(self) -> bool:
        return self.walls is not None and bool(self.walls.loss.any())

    def tx(self, power: float | None = None, reach: float | None = None) -> TxPower:
        """The usual one, if neither is given."""
        model = self.path_loss
        slope = 10 * (model.exponent if model else _DISK_EXPONENT)
        if power is None and reach is not None:
            nearest = 1.0 if model else 1e-9  # path loss is the same for all within a metre
            power = self.tx_power + slope * math.log10(max(reach, nearest) / self.range)
        power = self.tx_power if power is None else power
        if reach is None:
            reach = min(self.range * 10 ** ((power - self.tx_power) / slope), 1e9)
        return TxPower(
            power, reach, model.at_one_metre + (power - self.tx_power) if model else reach
        )
