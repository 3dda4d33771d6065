"""Streams a run's events to a file of JSON Lines."""

from collections.abc import Iterable
from pathlib import Path

from emulator.errors import RunError
from emulator.formats.writing import claim_folder

DEFAULT_NAME = "trace.jsonl"


def claim_trace(path: Path, force: bool) -> None:
    claim_folder(path.parent, [path.name], force)


class TraceFile:
    def __init__(self, path: Path | None) -> None:
        self.path, self.size = path, 0

    def add(self, lines: Iterable[str]) -> None:
        """Whatever the file holds beyond `size` is replaced."""
        data = "".join(f"{line}\n" for line in lines).encode()
        if self.path is None or (self.size and not data):
            return
        try:
            with open(self.path, "ab") as file:
                file.truncate(self.size)
                self.size += file.write(data)
        except OSError as error:
            raise RunError(f"cannot write {self.path}: {error.strerror}") from None
