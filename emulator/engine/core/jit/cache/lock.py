"""Of the processes of a machine, one compiles at a time. The others then find the code cached."""

import contextlib
import getpass
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import filelock
from numba.core import event

from emulator.engine.core.jit.cache import files as cache_files

COMPILING = "Compiling what this run needs. That is done once, and takes up to half a minute."
_LONGEST_WAIT_SECONDS = 120
_Say = Callable[[str], None]


class _Busy(KeyboardInterrupt):
    """Another process is compiling. Only an interrupt gets past the guards around users' code."""


class _Listener(event.Listener):  # type: ignore[misc]
    """Is told when Numba finds something missing from its cache."""

    def __init__(self, say: _Say, name: str) -> None:
        self.say, self.said = say, False
        path = Path(_temporary_folder(), f"wsn-compile-{_user()}-{name}.lock")
        self.lock = filelock.FileLock(path)

    def on_start(self, event: Any) -> None:
        if not self.said:
            self.said = True
            self.say(COMPILING)
            if not self.acquire(0):
                raise _Busy

    def on_end(self, event: Any) -> None:
        pass

    def acquire(self, seconds: float) -> bool:
        try:
            self.lock.acquire(seconds)
        except filelock.Timeout:
            return False
        except OSError:  # then each compiles for itself
            pass
        return True


def in_turn(work: Callable[[], object], name: str, say: _Say = lambda text: None) -> None:
    """Processes wait only for each other's work of the same name."""
    listener = _Listener(say, name)
    with event.install_listener("numba:run_pass", listener), contextlib.ExitStack() as stack:
        stack.callback(listener.lock.release)
        try:
            work()
        except _Busy:
            listener.acquire(_LONGEST_WAIT_SECONDS)
            work()
    if listener.said:
        for trouble in cache_files.troubles:
            say(trouble)


def _temporary_folder() -> str:
    try:
        return tempfile.gettempdir()
    except OSError:  # none is writable
        return os.devnull


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "anyone"
