"""Keeps two commands from writing into one folder, or one trace, at the same time.

A lock is the operating system's, so it ends with its process even if its file stays.
"""

import contextlib
import fcntl
import os
from collections.abc import Iterator
from pathlib import Path

from emulator.errors import InputError
from emulator.results.writing import claim_folder

NAME = ".emulate.lock"


class Lock:
    def __init__(self, file: Path, guarded: Path) -> None:
        """Where the file system has no locks, it holds none."""
        self._file, self._descriptor = file.absolute(), -1
        while not self._take(guarded):
            pass

    def _take(self, guarded: Path) -> bool:
        """False if the last holder has just removed the file."""
        try:
            self._descriptor = os.open(self._file, os.O_RDWR | os.O_CREAT, 0o666)
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(self._descriptor)
            raise InputError(
                f"another command is writing to {guarded}: wait for it, or pick another place"
            ) from None
        except OSError:
            return True
        if self.is_in_place():
            return True
        self.close()
        return False

    def is_in_place(self) -> bool:
        """False if its folder has been moved or deleted."""
        try:
            return self._descriptor < 0 or os.path.samestat(
                os.fstat(self._descriptor), self._file.stat()
            )
        except OSError:
            return False

    def close(self) -> None:
        if self._descriptor >= 0:
            with contextlib.suppress(OSError):
                if self.is_in_place():
                    self._file.unlink()
            os.close(self._descriptor)
            self._descriptor = -1


@contextlib.contextmanager
def locked_folder(folder: Path | None) -> Iterator[Lock | None]:
    """Makes it if need be."""
    if folder is None:
        yield None
        return
    claim_folder(folder, (), force=True)
    with contextlib.closing(Lock(folder / NAME, folder)) as lock:
        yield lock


@contextlib.contextmanager
def locked_file(path: Path) -> Iterator[None]:
    """A device or a pipe is anyone's."""
    if path.exists() and not path.is_file():
        yield
        return
    real = Path(os.path.realpath(path))
    with contextlib.closing(Lock(real.with_name(f".{real.name}{NAME}"), path)):
        yield
