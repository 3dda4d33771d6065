"""The model of the ideal MAC."""

from emulator.models import ieee802154
from emulator.models.base import MacModel, PhyModel


class IdealModel(MacModel):
    """Every frame arrives after the radio delay, and none collide."""

    compiled = "emulator.engine.mac.ideal:IdealMac"
    compiled_phy = "emulator.engine.phy.ideal:IdealPhy"
    collisions = False
    acknowledges = False

    def header_bytes(self, phy: PhyModel) -> int:
        return ieee802154.MAC_OVERHEAD_BYTES

    def max_payload(self, phy: PhyModel) -> None:
        return None

    def lookahead(self, phy: PhyModel) -> None:
        return None
