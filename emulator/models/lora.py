"""The model of Semtech's LoRa modulation. Times are nanoseconds, and tables go from SF7 to SF12."""

import math
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator

from emulator.models.base import Contention, PhyModel, parameter

FASTEST, SLOWEST = 7, 12
DEVICE_SENSITIVITIES = (-124.0, -127.0, -130.0, -133.0, -135.0, -137.0)
GATEWAY_SENSITIVITIES = (-130.0, -132.5, -135.0, -137.5, -140.0, -142.5)
"""In dBm at 125 kHz: the SX1272's and the SX1301's, as ns-3's module has them."""
SLOWEST_SNR = -20.0
REJECTION = (
    (6, -16, -18, -19, -19, -20),
    (-24, 6, -20, -22, -22, -22),
    (-27, -27, 6, -23, -25, -25),
    (-30, -30, -30, 6, -26, -28),
    (-33, -33, -33, -33, 6, -29),
    (-36, -36, -36, -36, -36, 6),
)
"""The least dB of a wanted frame (the row) over others (the column), from Goursaud and Gorce."""
SPARE_PREAMBLE_SYMBOLS = 3
NO_CAPTURE = 100.0
"""From this threshold in dB on, any overlap is fatal, as in pure ALOHA."""
CAD_SYMBOLS, _BACKOFF_SYMBOLS, _ACK_BYTES = 2, 20, 5
LONG_SYMBOL = 16_000_000
"""A longer one carries two bits fewer."""


def _whole(value: Any) -> Any:
    """Flags give text."""
    try:
        return int(number) if (number := float(value)).is_integer() else value
    except (TypeError, ValueError):
        return value


class LoraModel(PhyModel):
    """LoRa's chirp spread spectrum: frames take up to seconds, and carry for kilometres."""

    compiled = "emulator.engine.phy.lora:Lora"
    title = "a LoRa"
    max_frame_bytes = 255
    turnaround = 192_000
    capture_threshold = 6.0
    chip = "sx1272"
    defaults: ClassVar[dict[str, Any]] = {
        "mac": "aloha",
        "radio": "log-distance",
        "tx_power": 14.0,
        "reference_loss": 7.7,
        "path_loss_exponent": 3.76,
    }

    sf: Annotated[Literal[7, 8, 9, 10, 11, 12, "auto"], BeforeValidator(_whole)] = parameter(
        7, "The spreading factor; with `auto`, the lowest with which a node reaches a gateway"
    )
    bandwidth: Annotated[Literal[125_000, 250_000, 500_000], BeforeValidator(_whole)] = parameter(
        125_000, "In hertz: 125000, 250000 or 500000"
    )
    coding: int = parameter(5, "The coding rate is 4 over this", ge=5, le=8)

    @property
    def slowest(self) -> int:
        """The spreading factor to which the scenario's sensitivity and range refer."""
        return SLOWEST if self.sf == "auto" else self.sf

    @property
    def sensitivity(self) -> float:
        return DEVICE_SENSITIVITIES[self.slowest - FASTEST] + 10 * math.log10(
            self.bandwidth / 125e3
        )

    @property
    def sensitivity_snr(self) -> float:
        return SLOWEST_SNR + DEVICE_SENSITIVITIES[self.slowest - FASTEST] - DEVICE_SENSITIVITIES[-1]

    @property
    def locking_ratio(self) -> float:
        return float(10 ** (self.sensitivity_snr / 10)) * (1 - 1e-6)  # a link's power is rounded

    @property
    def contention(self) -> Contention:
        symbol = self.symbol_time(self.slowest)
        return Contention(
            header_bytes=0,
            ack_bytes=_ACK_BYTES,
            cca_time=CAD_SYMBOLS * symbol,
            backoff_period=_BACKOFF_SYMBOLS * symbol,
            ack_wait=self.turnaround + self.air_time(_ACK_BYTES) + symbol,
            sifs=self.turnaround,
            lifs=self.turnaround,
        )

    @property
    def has_one_rate(self) -> bool:
        return self.sf != "auto"

    def symbol_time(self, sf: int) -> int:
        return (10**9 << sf) // self.bandwidth

    def air_time(self, size: int) -> int:
        return self.air_time_at(self.slowest, size)

    def least_air_time(self, size: int) -> int:
        return self.air_time_at(FASTEST if self.sf == "auto" else self.sf, size)

    def air_time_at(self, sf: int, size: int) -> int:
        """Semtech's formula, with a preamble of 8 symbols, a header and a checksum."""
        symbol = self.symbol_time(sf)
        bits_a_block = 4 * (sf - 2 * (symbol > LONG_SYMBOL))
        blocks = max(0, -(-(8 * size - 4 * sf + 44) // bits_a_block))
        return symbol * (81 + 4 * blocks * self.coding) // 4

    def interference_margin(self, by_sinr: bool) -> float:
        return 12.0 if by_sinr else 6.0

    @staticmethod
    def bit_error_rate(ratio: float) -> float:
        """A frame above the sensitivity fails only by interference."""
        return 0.0
