"""The models of IEEE 802.15.4's unslotted CSMA/CA, and of ALOHA."""

from typing import Self

from pydantic import model_validator

from emulator.models import ieee802154
from emulator.models.base import MacModel, PhyModel, parameter


class AlohaModel(MacModel):
    """As `csma`, but a radio sends without listening first, and backs off only before a retry."""

    compiled = "emulator.engine.mac.csma:Csma"
    phys = ("oqpsk", "lora")
    usual_retries = ieee802154.MAX_FRAME_RETRIES

    min_be: int = parameter(ieee802154.MIN_BE, "The first backoff exponent", ge=0, le=16)
    queue: int = parameter(64, "Frames that a node can hold", ge=1, le=10_000)

    def header_bytes(self, phy: PhyModel) -> int:
        return phy.contention.header_bytes

    def lookahead_by_way_of_another(self, phy: PhyModel) -> int:
        """By the shortest frame. An acknowledgement with its interframe space is as long."""
        return 2 * phy.turnaround + phy.least_air_time(self.header_bytes(phy))


class CsmaModel(AlohaModel):
    """IEEE 802.15.4's unslotted CSMA/CA, with acknowledgements and retries."""

    max_be: int = parameter(ieee802154.MAX_BE, "The greatest backoff exponent", ge=0, le=16)
    max_backoffs: int = parameter(
        ieee802154.MAX_CSMA_BACKOFFS, "Further backoffs while the channel is busy", ge=0, le=1000
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.min_be > self.max_be:
            raise ValueError(f"min_be, {self.min_be}, is above max_be, {self.max_be}")
        return self
