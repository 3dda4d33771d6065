"""The model of IEEE 802.15.4's radio at 2.4 GHz."""

from emulator.models import ieee802154
from emulator.models.base import PhyModel, parameter


class OqpskModel(PhyModel):
    """IEEE 802.15.4 at 2.4 GHz: O-QPSK at 250 kbit/s, on channels 11 to 26."""

    compiled = "emulator.engine.phy.oqpsk:Oqpsk"
    title = "an IEEE 802.15.4"
    max_frame_bytes = ieee802154.MAX_FRAME_BYTES
    turnaround = ieee802154.TURNAROUND
    cca_time = ieee802154.CCA_DURATION
    sensitivity_snr = ieee802154.SENSITIVITY_SNR
    locking_ratio = ieee802154.LOCKING_RATIO

    cca_threshold: float = parameter(
        10.0, "Under sinr: dB above the sensitivity at which the channel is busy", ge=-10, le=100
    )

    def air_time(self, size: int) -> int:
        return (ieee802154.PHY_HEADER_BYTES + size) * ieee802154.BYTE

    def interference_margin(self, by_sinr: bool) -> float:
        return 12.0 if by_sinr else 6.0

    @staticmethod
    def bit_error_rate(ratio: float) -> float:
        return ieee802154.bit_error_rate(ratio)
