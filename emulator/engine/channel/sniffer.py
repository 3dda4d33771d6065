"""Keeps every frame that goes on the air, for a capture file."""

from emulator.engine.channel.frames import FrameHeader, copy_header
from emulator.engine.channel.medium import FRAMES_AN_EVENT, Medium
from emulator.engine.core.jit.structs import Struct, Table


class Capture(FrameHeader):
    handle: int
    """A reference to the frame, until Python has its payload."""


class Sniffer(Struct):
    medium: Medium
    captures: Table[Capture]
    """Empty unless frames are captured."""
    count: int

    def capture(self, handle: int, time: int) -> None:
        if len(self.captures):
            frame, capture = self.medium.frame(handle), self.captures[self.count]
            copy_header(frame, capture)
            capture.handle, capture.start = handle, time
            frame.references += 1
            self.count += 1

    def clear(self) -> None:
        for index in range(self.count):
            self.medium.release(self.captures[index].handle)
        self.count = 0

    def is_full(self) -> bool:
        return 0 < len(self.captures) < self.count + FRAMES_AN_EVENT

    def make_space(self) -> None:
        if self.is_full():
            self.grow("captures", 2 * len(self.captures))
