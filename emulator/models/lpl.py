"""The model of low-power listening, after ContikiMAC and BoX-MAC-2. Times are nanoseconds."""

from typing import Self

from pydantic import model_validator

from emulator.models import ieee802154
from emulator.models.base import MacModel, PhyModel, parameter

ACK_BYTES = ieee802154.ACK_BYTES + 2
"""With the time of the receiver's last check."""
ACK_WAIT = ieee802154.TURNAROUND + (ieee802154.PHY_HEADER_BYTES + ACK_BYTES) * ieee802154.BYTE
GAP = ACK_WAIT + ieee802154.TURNAROUND
"""Between two copies of a frame."""
CARRIER_SENSE = GAP + ieee802154.CCA_DURATION
LONGEST_LISTEN = 12_500_000
"""After a check that has found the channel busy. It holds two of the longest frames."""


class LplModel(MacModel):
    """Low-power listening: radios sleep between short checks, and senders repeat their frames."""

    compiled = "emulator.engine.mac.lpl:Lpl"
    usual_retries = ieee802154.MAX_FRAME_RETRIES
    repeats_frames = True

    interval: float = parameter(0.125, "Seconds from one check to the next", ge=0.005, le=60)
    listen: float = parameter(0.001, "Seconds for which a check listens", gt=0)
    phase_lock: bool = parameter(True, "Send a unicast just before its receiver's next check")
    max_backoffs: int = parameter(8, "Further backoffs while the channel is busy", ge=0, le=1000)
    queue: int = parameter(64, "Frames that a node can hold", ge=1, le=10_000)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.listen * 1e9 <= GAP:
            raise ValueError(
                f"listen should be over {GAP / 1e9:g} s, the gap between two copies of a frame"
            )
        if self.listen >= self.interval:
            raise ValueError(f"listen, {self.listen:g} s, should be shorter than the interval")
        return self

    def header_bytes(self, phy: PhyModel) -> int:
        return ieee802154.MAC_OVERHEAD_BYTES

    def lookahead_by_way_of_another(self, phy: PhyModel) -> int:
        return 2 * phy.turnaround + phy.air_time(self.header_bytes(phy))

    def hop_time(self, phy: PhyModel) -> int:
        return round(self.interval * 1e9) + LONGEST_LISTEN
