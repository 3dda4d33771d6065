"""Streams a run's events to a file as they come."""

from pathlib import Path

from emulator.errors import RunError
from emulator.results.writing import claim_folder


def claim_trace(path: Path, force: bool) -> None:
    claim_folder(path.parent, [path.name], force)


def append_trace(path: Path, size: int, data: bytes) -> int:
    """Returns the new size. Whatever the file holds beyond `size` is replaced."""
    try:
        with open(path, "ab") as file:
            if file.seekable():
                size = min(size, file.tell())
                if size < file.tell():
                    file.truncate(size)
            return size + file.write(data)
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror}") from None
