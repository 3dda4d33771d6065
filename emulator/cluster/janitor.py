"""Clears up after a Ray node that we started, even if this process is killed.

Ray's agents outlive a killed driver, and its own shutdown returns while workers may be alive.
Run as a script, this waits for the end of its input, and then clears the folder that it is given.
"""

import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

_LONGEST_TEMP_FOLDER = 24  # Ray adds some 80 characters; a socket's path may have 107


@contextlib.contextmanager
def own_folder() -> Iterator[str]:
    """For a Ray node's files, so that no other Ray's sessions are read or written."""
    base = os.environ.get("RAY_TMPDIR") or tempfile.gettempdir()
    base = base if len(os.fsencode(base)) <= _LONGEST_TEMP_FOLDER else "/tmp"
    folder = tempfile.mkdtemp(prefix="wsn", dir=base)
    command = [sys.executable, "-P", __file__, folder]
    with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True) as janitor:
        try:
            yield folder
        finally:
            _clear(folder)
            janitor.kill()


def _clear(folder: str) -> None:
    """The node's processes are known by their output, which goes into its folder."""
    import psutil

    inside = os.path.realpath(folder) + os.sep
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error, OSError):
            if os.readlink(f"/proc/{process.pid}/fd/2").startswith(inside):
                process.kill()
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    sys.stdin.read()
    time.sleep(1)  # for any process that was just starting
    _clear(sys.argv[1])
