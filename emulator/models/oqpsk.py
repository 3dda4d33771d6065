"""The model of IEEE 802.15.4's radio at 2.4 GHz."""

from emulator.models import ieee802154
from emulator.models.base import Contention, PhyModel, parameter


class OqpskModel(PhyModel):
    """IEEE 802.15.4 at 2.4 GHz: O-QPSK at 250 kbit/s, on channels 11 to 26."""

    compiled = "emulator.engine.phy.oqpsk:Oqpsk"
    title = "an IEEE 802.15.4"
    max_frame_bytes = ieee802154.MAX_FRAME_BYTES
    turnaround = ieee802154.TURNAROUND
    capture_threshold = 3.0
    chip = "cc2420"

    cca_threshold: float = parameter(
        10.0, "Under sinr: dB above the sensitivity at which the channel is busy", ge=-10, le=100
    )

    @property
    def sensitivity(self) -> float:
        return -95.0

    @property
    def sensitivity_snr(self) -> float:
        return ieee802154.SENSITIVITY_SNR

    @property
    def locking_ratio(self) -> float:
        return ieee802154.LOCKING_RATIO

    @property
    def contention(self) -> Contention:
        return Contention(
            header_bytes=ieee802154.MAC_OVERHEAD_BYTES,
            ack_bytes=ieee802154.ACK_BYTES,
            cca_time=ieee802154.CCA_DURATION,
            backoff_period=ieee802154.BACKOFF_PERIOD,
            ack_wait=ieee802154.ACK_WAIT,
            sifs=ieee802154.SIFS,
            lifs=ieee802154.LIFS,
        )

    def air_time(self, size: int) -> int:
        return (ieee802154.PHY_HEADER_BYTES + size) * ieee802154.BYTE

    def interference_margin(self, by_sinr: bool) -> float:
        return 12.0 if by_sinr else 6.0

    @staticmethod
    def bit_error_rate(ratio: float) -> float:
        return ieee802154.bit_error_rate(ratio)
