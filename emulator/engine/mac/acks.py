"""The base of MACs that acknowledge unicasts, and deliver only one copy of each frame."""

from emulator.engine.channel.frames import Frame
from emulator.engine.channel.links import Link
from emulator.engine.core import counters
from emulator.engine.mac.base import Mac
from emulator.engine.mac.duplicates import Duplicates
from emulator.engine.mac.queue import FrameQueue, dequeue, enqueue


class AcknowledgingMac(Mac):
    duplicates: Duplicates
    max_retries: int
    max_queued: int

    def admit(self, queue: FrameQueue, handle: int) -> bool:
        """Queue a frame, or give it up if there is no room. Returns whether it is the first."""
        if queue.length >= self.max_queued:
            self.give_up(handle, counters.QUEUE_FULL, 0)
            self.finish(handle)
            return False
        enqueue(self.medium, queue, handle)
        return queue.length == 1

    def deliver_once(self, frame: Frame, link: Link) -> None:
        if self.duplicates.is_duplicate(frame, link.to):
            self.counters.record(self.scheduler.now, link.to, counters.DUPLICATE, frame.sender)
        else:
            self.phy.outcomes.deliver(frame, link)

    def drop_queue(self, queue: FrameQueue) -> None:
        """Its node has stopped."""
        while queue.length:
            handle = dequeue(self.medium, queue)
            frame = self.medium.frame(handle)
            self.counters.record(self.scheduler.now, frame.node, counters.STOPPED, frame.to)
            self.finish(handle)

    def is_full(self) -> bool:
        return self.duplicates.is_full()

    def make_space(self) -> None:
        self.duplicates.make_space()
