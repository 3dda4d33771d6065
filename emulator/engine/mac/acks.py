"""The base of MACs that acknowledge unicasts, and deliver only one copy of each frame."""

from emulator.engine.channel.frames import Frame
from emulator.engine.channel.links import Link
from emulator.engine.core import counters
from emulator.engine.mac.base import Mac
from emulator.engine.mac.duplicates import Duplicates


class AcknowledgingMac(Mac):
    duplicates: Duplicates
    max_retries: int

    def deliver_once(self, frame: Frame, link: Link) -> None:
        if self.duplicates.is_duplicate(frame, link.to):
            self.counters.record(self.scheduler.now, link.to, counters.DUPLICATE, frame.sender)
        else:
            self.phy.outcomes.deliver(frame, link)

    def is_full(self) -> bool:
        return self.duplicates.is_full()

    def make_space(self) -> None:
        self.duplicates.make_space()
