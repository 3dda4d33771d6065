"""The table of MACs and PHYs. Flags, help, the manual's reference and the engine go by it.

A model's class has its parameters and says what it can do. Its compiled part is in the engine.
"""

from emulator.models.base import MacModel, PhyModel
from emulator.models.csma import AlohaModel, CsmaModel
from emulator.models.ideal import IdealModel
from emulator.models.lora import LoraModel
from emulator.models.lorawan import LorawanModel
from emulator.models.lpl import LplModel
from emulator.models.oqpsk import OqpskModel
from emulator.models.tsch import TschModel

MACS: dict[str, type[MacModel]] = {
    "ideal": IdealModel,
    "csma": CsmaModel,
    "aloha": AlohaModel,
    "lpl": LplModel,
    "tsch": TschModel,
    "lorawan": LorawanModel,
}
PHYS: dict[str, type[PhyModel]] = {
    "oqpsk": OqpskModel,
    "lora": LoraModel,
}
