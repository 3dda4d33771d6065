"""A user's code may change the working folder, from which relative paths are taken."""

import contextlib
import os
from collections.abc import Iterator


def working_folder() -> str | None:
    """None if it has been deleted."""
    with contextlib.suppress(OSError):
        return os.getcwd()
    return None


@contextlib.contextmanager
def working_folder_kept() -> Iterator[None]:
    before = working_folder()
    try:
        yield
    finally:
        if before is not None and working_folder() != before:
            with contextlib.suppress(OSError):
                os.chdir(before)
