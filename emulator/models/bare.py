"""The model of the radio beneath a MAC that is written in Python. It has no row in the table."""

from emulator.models.base import PhyModel
from emulator.models.csma import AlohaModel


class BareRadioModel(AlohaModel):
    """It sends each frame at once and only once, and acknowledges unicasts."""

    compiled = "emulator.engine.mac.bare:BareRadio"
    runtime = "emulator.engine.runtime.python_mac.runtime:MacRuntime"
    usual_retries = 0

    declared_hop_time: int | None = None
    """That of the MAC above it."""

    def hop_time(self, phy: PhyModel) -> int:
        return max(self.declared_hop_time or 0, super().hop_time(phy))
