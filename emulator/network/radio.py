"""The constants of a radio and of what it draws, as plain data."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emulator.terrain.ground import Terrain

Links = dict[int, dict[int, float]]
"""For each sender, each receiver's chance of getting a frame."""
QUANTILE_STEPS = 4096
_DISK_EXPONENT = 3.0
"""By which power and range go together on a radio without path loss."""
_CC2420_DBM = (-25, -15, -10, -7, -5, -3, -1, 0)
_CC2420_MILLIWATTS = (25.5, 29.7, 33.6, 37.5, 41.7, 45.6, 49.5, 52.2)
"""Its data sheet's 8.5, 9.9, 11.2, 12.5, 13.9, 15.2, 16.5 and 17.4 mA, at 3 V."""
OFF_THE_TABLE = (
    "the CC2420 sends from -25 to 0 dBm, so power beyond that draws as much as at the nearer end: "
    "--transmit-draw sets another draw"
)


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


class Contention(NamedTuple):
    """A MAC under which frames collide."""

    listens: bool
    retries: int
    capture: float | None
    """Decibels by which a frame must exceed the others. None for reception by SINR."""


class TxPower(NamedTuple):
    """How strongly a frame is sent, in three ways of saying so."""

    power: float
    reach: float
    """The range that this gives, without shadowing."""
    strength: float
    """For the core: dBm at one metre under path loss, and else the reach."""


class Radio(NamedTuple):
    range: float
    tx_power: float
    path_loss: PathLoss | None
    fades: NDArray[np.float64] | None
    """What fading adds in dB, at evenly spaced quantiles."""
    links: Links | None
    loss: float
    contention: Contention | None
    obstacles: Terrain | None
    mast: float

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


class FirstOrder(NamedTuple):
    """Joules for each bit: in the electronics, and in the amplifier for each m² or m⁴."""

    electronics: float
    free_space: float
    multipath: float


class PowerProfile(NamedTuple):
    watts: tuple[float, ...]
    """While sending at the usual power, receiving, listening and asleep."""
    joules_a_metre: float
    follows_power: bool
    first_order: FirstOrder | None

    def cost(self, tx: TxPower) -> float:
        """Joules a bit in the first-order model, and else watts."""
        if (model := self.first_order) is not None:
            square = tx.reach**2
            return model.electronics + square * max(model.free_space, model.multipath * square)
        return cc2420_milliwatts(tx.power) / 1000 if self.follows_power else self.watts[0]

    def is_off_the_table(self, tx: TxPower) -> bool:
        return self.follows_power and not _CC2420_DBM[0] <= round(tx.power, 6) <= _CC2420_DBM[-1]


def cc2420_milliwatts(power: float) -> float:
    return float(np.interp(power, _CC2420_DBM, _CC2420_MILLIWATTS))
