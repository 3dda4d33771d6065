"""LoRaWAN class A: devices, gateways, and the network server on the first of those."""

from emulator.engine.mac.lorawan.gateways import Lorawan

__all__ = ["Lorawan"]
