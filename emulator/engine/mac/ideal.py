"""The ideal MAC: each frame is sent at once, and only once."""

from emulator.engine.channel.frames import EVERYONE, Frame
from emulator.engine.channel.links import Link
from emulator.engine.core import counters
from emulator.engine.mac.base import Mac


class IdealMac(Mac):
    def send(self, handle: int) -> None:
        frame = self.medium.frame(handle)
        self.phy.transmit(handle)
        if frame.link_count or frame.to == EVERYONE:
            self.report(frame, counters.TRANSMIT, 1)
            self.medium.release(handle)
        else:
            self.counters.record(self.scheduler.now, frame.node, counters.OUT_OF_RANGE, frame.to)
            self.report(frame, counters.OUT_OF_RANGE, 1)
            self.finish(handle)

    def sent(self, frame: Frame) -> None:
        if frame.to != EVERYONE:
            self.counters.count(counters.UNICASTS_DONE)

    def received(self, frame: Frame, link: Link) -> None:
        self.phy.outcomes.deliver(frame, link)
