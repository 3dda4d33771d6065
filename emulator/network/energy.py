"""What a node's radio and motors draw, as plain data."""

from typing import NamedTuple

import numpy as np

from emulator.network.radio import TxPower


class DataSheet(NamedTuple):
    """A radio's typical draws in milliwatts, at 3 V."""

    name: str
    dbm: tuple[float, ...]
    transmit: tuple[float, ...]
    """At each of those powers."""
    receive: float
    sleep: float

    def transmit_at(self, power: float) -> float:
        return float(np.interp(power, self.dbm, self.transmit))


_SX1272_MILLIAMPS: tuple[int, ...] = (
    22,
    22,
    22,
    23,
    24,
    24,
    24,
    25,
    25,
    25,
    25,
    26,
    31,
    32,
    34,
    35,
    44,
)
_SX1272_MILLIAMPS += (82, 85, 90, 105, 115, 125)
DATA_SHEETS = {
    # 8.5, 9.9, 11.2, 12.5, 13.9, 15.2, 16.5 and 17.4 mA; 18.8 mA; 20 µA
    "cc2420": DataSheet(
        "CC2420",
        dbm=(-25, -15, -10, -7, -5, -3, -1, 0),
        transmit=(25.5, 29.7, 33.6, 37.5, 41.7, 45.6, 49.5, 52.2),
        receive=56.4,
        sleep=0.06,
    ),
    # 7.0 and 9.2 mA; 6.9 mA; 0.94 µA
    "cc2652r": DataSheet("CC2652R", dbm=(0, 5), transmit=(21.0, 27.6), receive=20.7, sleep=0.00282),
    # For sending, LoRaSim's currents from Semtech's calculator; 11.2 mA; 1.5 µA
    "sx1272": DataSheet(
        "SX1272",
        dbm=tuple(range(-2, 21)),
        transmit=tuple(3.0 * it for it in _SX1272_MILLIAMPS),
        receive=33.6,
        sleep=0.0045,
    ),
}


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
    data_sheet: DataSheet = DATA_SHEETS["cc2420"]

    def cost(self, tx: TxPower) -> float:
        """Joules a bit in the first-order model, and else watts."""
        if (model := self.first_order) is not None:
            square = tx.reach**2
            return model.electronics + square * max(model.free_space, model.multipath * square)
        return self.data_sheet.transmit_at(tx.power) / 1000 if self.follows_power else self.watts[0]

    def is_off_the_table(self, tx: TxPower) -> bool:
        dbm = self.data_sheet.dbm
        return self.follows_power and not dbm[0] <= round(tx.power, 6) <= dbm[-1]

    @property
    def off_the_table(self) -> str:
        sheet = self.data_sheet
        return (
            f"the {sheet.name}'s draw is known from {sheet.dbm[0]} to {sheet.dbm[-1]} dBm, so "
            "power beyond that draws as much as at the nearer end: "
            "--transmit-draw sets another draw"
        )
