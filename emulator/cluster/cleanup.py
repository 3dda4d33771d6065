"""Clears up after a Ray node that we started, even if this process is killed.

Ray's agents outlive a killed driver, and its own shutdown returns while workers may be alive.
Run as a script, this waits for the end of its input, and then clears the folder that it is given.
"""

import contextlib
import os
import select
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator

import psutil

_LONGEST_TEMP_FOLDER = 24  # Ray adds some 80 characters; a socket's path may have 107
_LOOKS, _AGENTS = 60, 2


@contextlib.contextmanager
def own_folder() -> Iterator[str]:
    """For a Ray node's files, so that no other Ray's sessions are read or written."""
    base = os.environ.get("RAY_TMPDIR") or tempfile.gettempdir()
    base = base if len(os.fsencode(base)) <= _LONGEST_TEMP_FOLDER else "/tmp"
    folder = tempfile.mkdtemp(prefix="wsn", dir=base)
    command = [sys.executable, "-P", __file__, folder]
    with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True) as cleaner:
        try:
            yield folder
        finally:
            _clear(folder, set())
            cleaner.kill()


def writing_into(folder: str) -> set[psutil.Process]:
    """A node's processes write their errors into its folder, or are children of its raylet."""
    inside, found = os.path.realpath(folder) + os.sep, set()
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error, OSError):
            if os.readlink(f"/proc/{process.pid}/fd/2").startswith(inside):
                found |= {process, *(process.children() if process.name() == "raylet" else ())}
    return found


def _clear(folder: str, known: set[psutil.Process]) -> None:
    killed: set[psutil.Process] = set()
    while found := (known | writing_into(folder)) - killed:  # one may just have started another
        for process in found:
            with contextlib.suppress(psutil.Error):
                process.kill()
        killed |= found
    shutil.rmtree(folder, ignore_errors=True)


def _has_agents(processes: set[psutil.Process]) -> bool:
    """They are the first children of a raylet."""
    with contextlib.suppress(psutil.Error):
        raylets = [it.pid for it in processes if it.name() == "raylet"]
        return sum(it.ppid() in raylets for it in processes) >= _AGENTS
    return False


def _watch(folder: str) -> None:
    """An orphaned agent cannot be told from another Ray's, so they are noted while they start."""
    known: set[psutil.Process] = set()
    for _ in range(_LOOKS):
        if select.select([sys.stdin], [], [], 0.5)[0]:
            break
        known |= writing_into(folder)
        if _has_agents(known):
            break
    sys.stdin.read()
    _clear(folder, known)


if __name__ == "__main__":
    _watch(sys.argv[1])
