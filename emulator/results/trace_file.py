"""Streams a run's events to a file as they come."""

import contextlib
import os
import stat
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from emulator.errors import InputError, RunError
from emulator.results.locks import locked_file
from emulator.results.writing import claim_folder

_PIECE_BYTES = 1 << 24


class Written(NamedTuple):
    """What a run has put in a file so far."""

    size: int
    checksum: int


NOTHING = Written(0, 0)


@contextlib.contextmanager
def claimed_trace(path: Path, force: bool) -> Iterator[None]:
    claim_folder(path.parent, (), force)
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    with locked_file(path):
        claim_folder(path.parent, [path.name], force)
        yield


def append_trace(path: Path, written: Written, data: bytes) -> Written:
    """Whatever the file holds beyond `written` is replaced."""
    try:
        with open(path, "ab") as file:
            if stat.S_ISREG((found := os.fstat(file.fileno())).st_mode):
                if found.st_size < written.size:
                    raise RunError(f"{path} was cut or deleted while the run was writing it")
                if found.st_size > written.size:
                    file.truncate(written.size)
            return Written(written.size + file.write(data), zlib.crc32(data, written.checksum))
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror}") from None


def begins_with(path: Path, written: Written) -> bool:
    """A device or a pipe keeps nothing that could be missing."""
    if path.exists() and not path.is_file():
        return True
    left, checksum = written.size, 0
    with contextlib.suppress(OSError), open(path, "rb") as file:
        while piece := file.read(min(left, _PIECE_BYTES)):
            left, checksum = left - len(piece), zlib.crc32(piece, checksum)
    return not left and checksum == written.checksum
