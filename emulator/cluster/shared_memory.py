"""Memory that the actors of one machine share, and the doorbells by which they wake each other.

Both are files without a name, which another process of the same user opens through /proc. So they
need no space in /dev/shm, and nothing is left of them when the actors end, however that happens.
"""

import contextlib
import mmap
import os
from pathlib import Path
from typing import NamedTuple


class Files(NamedTuple):
    """Of one actor."""

    realm: str
    """Actors can open each other's files if this is the same."""
    process: int
    memory: int
    doorbell: int


class SharedMemory:
    def __init__(self) -> None:
        self.doorbell, self._own_button = os.pipe()
        self._buttons: dict[Files, int] = {}
        self.files = _offer(self._own_button)
        """None where this system has no way to share them."""

    def attach(self, owner: Files | None, size: int) -> mmap.mmap:
        """Without an owner, the memory is this actor's alone."""
        if owner is None:
            return mmap.mmap(-1, size)
        with open(_path(owner.process, owner.memory), "r+b") as file:
            file.truncate(size)
            return mmap.mmap(file.fileno(), size)

    def ring(self, other: Files) -> None:
        if (button := self._buttons.get(other)) is None:
            path = _path(other.process, other.doorbell)
            button = self._buttons[other] = os.open(path, os.O_WRONLY | os.O_NONBLOCK)
        with contextlib.suppress(BlockingIOError):  # it has been rung often enough
            os.write(button, b"!")

    def close(self) -> None:
        memory = [self.files.memory] if self.files else []
        for file in (self.doorbell, self._own_button, *memory, *self._buttons.values()):
            os.close(file)


def _path(process: int, file: int) -> str:
    return f"/proc/{process}/fd/{file}"


def _offer(doorbell: int) -> Files | None:
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        realm = f"{boot} {os.readlink('/proc/self/ns/pid')} {os.getuid()}"
        if os.stat(f"/proc/{os.getpid()}/fd").st_uid != os.getuid():  # it is hidden from others
            return None
        os.close(os.open(_path(os.getpid(), doorbell), os.O_WRONLY | os.O_NONBLOCK))
        return Files(realm, os.getpid(), os.memfd_create("wsn-emulator"), doorbell)
    except (OSError, AttributeError):
        return None
