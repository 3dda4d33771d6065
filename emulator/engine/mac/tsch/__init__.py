"""Time-slotted channel hopping, after IEEE 802.15.4-2015 and Contiki-NG.

A slot is an event only for a node that sends in it. Each frame that starts looks for the radios
that listen just then, and the energy model adds up the slots in which nothing comes.
"""

from emulator.engine.mac.tsch.slot_operation import Tsch

__all__ = ["Tsch"]
