"""What a node's radio and motors draw, as plain data."""

from typing import NamedTuple

import numpy as np

from emulator.network.radio import TxPower

_CC2420_DBM = (-25, -15, -10, -7, -5, -3, -1, 0)
_CC2420_MILLIWATTS = (25.5, 29.7, 33.6, 37.5, 41.7, 45.6, 49.5, 52.2)
"""Its data sheet's 8.5, 9.9, 11.2, 12.5, 13.9, 15.2, 16.5 and 17.4 mA, at 3 V."""
OFF_THE_TABLE = (
    "the CC2420 sends from -25 to 0 dBm, so power beyond that draws as much as at the nearer end: "
    "--transmit-draw sets another draw"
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
    wake_time: int
    """The nanoseconds that a radio takes to start, at the idle draw."""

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
