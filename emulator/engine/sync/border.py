"""The passage of frames from host to host."""

from emulator.engine.channel.frames import FrameHeader, copy_header
from emulator.engine.channel.links import is_in_reach
from emulator.engine.channel.medium import Medium
from emulator.engine.core.jit.structs import Float32, Int32, Struct, Table
from emulator.engine.core.scheduler import FRAME_START


class RemoteReception(FrameHeader):
    """A frame, and one of its receivers on another host."""

    quality: float
    power: Float32
    receiver: Int32
    handle: Int32
    """The frame's, on the sending host."""


class Border(Struct):
    medium: Medium
    owners: Table[Int32]
    """The host of each node of the halo."""
    batch: Table[RemoteReception]
    """Those for one host, or from one. The receptions of a frame lie together."""
    handles: Table[Int32]
    frame_count: int
    """Of the batch's frames."""

    def pack(self, host: int) -> int:
        """Fill the batch from the frames that are leaving. Returns its length.

        For the host -1, those frames are let go.
        """
        medium, own, count, self.frame_count = self.medium, self.medium.positions.own, 0, 0
        for place in range(medium.leaving_count):
            handle, before = medium.leaving[place], count
            frame = medium.frame(handle)
            for index in range(frame.first_link, frame.first_link + frame.link_count):
                link = medium.link(index)
                if link.to >= own and self.owners[link.to - own] == host:
                    reception = self.batch[count]
                    copy_header(frame, reception)
                    reception.quality, reception.power = link.quality, link.power
                    reception.receiver, reception.handle = medium.positions.ids[link.to], handle
                    count += 1
            if count > before:
                self._list(handle)
            if host < 0:
                medium.release(handle)
        if host < 0:
            medium.leaving_count = 0
        return count

    def admit(self, count: int) -> None:
        medium, handle, self.frame_count = self.medium, -1, 0
        for index in range(count):
            reception = self.batch[index]
            if not index or reception.handle != self.batch[index - 1].handle:
                handle = medium.handles.take()
                self._list(handle)
                frame = medium.frame(handle)
                copy_header(reception, frame)
                frame.first_link, frame.node, frame.references = medium.links.used, -1, 1
                frame.link_count = frame.in_reach = 0
                queue = medium.scheduler.radio_queue
                queue.push(frame.start, FRAME_START, frame.tie, frame.serial, handle)
            receiver = medium.positions.row_of(reception.receiver)
            medium.links.add(receiver, reception.power, reception.quality)
            medium.frame(handle).link_count += 1
            if is_in_reach(reception.power, medium.links.lock_threshold):
                medium.frame(handle).in_reach += 1

    def _list(self, handle: int) -> None:
        self.handles[self.frame_count] = handle
        self.frame_count += 1

    def make_space(self, length: int) -> None:
        if len(self.batch) < length:
            self.set(batch=2 * length, handles=2 * length)
