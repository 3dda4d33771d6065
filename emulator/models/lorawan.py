"""The model of LoRaWAN's class A in the region EU868. Times are nanoseconds."""

from emulator.models.base import MacModel, PhyModel, parameter
from emulator.models.lora import (
    DEVICE_SENSITIVITIES,
    FASTEST,
    GATEWAY_SENSITIVITIES,
    SLOWEST,
    LoraModel,
)

FREQUENCIES = (868_100_000, 868_300_000, 868_500_000, 869_525_000)
"""By channel: three for uplinks and the first window, and that of the second."""
RX2_CHANNEL, RX2_SF = 3, SLOWEST
RX1_DELAY, RX2_DELAY, WINDOW_SYMBOLS = 1_000_000_000, 2_000_000_000, 8
UPLINK_PERIODS, RX2_PERIODS = 100, 10
"""The two bands' duty cycles are 1% and 10%: a frame blocks one for so many times its length."""
MIN_ACK_TIMEOUT, MAX_ACK_TIMEOUT = 1_000_000_000, 3_000_000_000
ADR_ACK_LIMIT, ADR_ACK_DELAY = 64, 32
HEADER_BYTES, EMPTY_BYTES = 13, 12
MAX_PAYLOADS = (222, 222, 115, 51, 51, 51)
"""From SF7 to SF12."""

# The lowest bits of a frame's `mac_word`
CONFIRMED, ADR, ADR_ACK_REQUEST, ACK, DOWNLINK = (1 << bit for bit in range(5))


class LorawanModel(MacModel):
    """LoRaWAN class A in EU868: devices send to gateways, and listen only just afterwards."""

    compiled = "emulator.engine.mac.lorawan:Lorawan"
    compiled_phy = "emulator.engine.phy.lorawan:LorawanPhy"
    runtime = "emulator.engine.runtime.lorawan:LorawanRuntime"
    phys = ("lora",)
    usual_retries = 7
    picks_channels = True
    is_star = True

    channels: int = parameter(3, "How many of the three channels devices use", ge=1, le=3)
    duty_cycle: bool = parameter(True, "Whether devices and gateways keep to their bands' limits")
    demodulators: int = parameter(8, "Frames that a gateway receives at once", ge=1, le=10_000)
    backhaul: float = parameter(0.05, "Seconds between a gateway and the server", ge=0.001, le=0.4)
    queue: int = parameter(8, "Frames that wait at a device, or for one", ge=1, le=1000)

    def check(self, phy: PhyModel) -> None:
        assert isinstance(phy, LoraModel)
        if phy.bandwidth != 125_000:
            raise ValueError(f"EU868's three channels have 125000 Hz, not {phy.bandwidth}")

    def extra_sensitivity(self, phy: PhyModel) -> float:
        assert isinstance(phy, LoraModel)
        return DEVICE_SENSITIVITIES[phy.slowest - FASTEST] - GATEWAY_SENSITIVITIES[-1]

    def header_bytes(self, phy: PhyModel) -> int:
        return HEADER_BYTES

    def max_payload(self, phy: PhyModel) -> int:
        assert isinstance(phy, LoraModel)
        return MAX_PAYLOADS[phy.slowest - FASTEST]

    def hop_time(self, phy: PhyModel) -> int:
        return phy.air_time(HEADER_BYTES + self.max_payload(phy)) + RX2_DELAY
