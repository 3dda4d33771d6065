"""Compiles or loads a run's kernels before its clock starts."""

import contextlib
import getpass
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import filelock
from numba.core import event

from emulator.engine.assembly import classes_for
from emulator.engine.core.compiler import compiled
from emulator.engine.core.loop import Core
from emulator.engine.dispatch import stacks_of
from emulator.errors import RunError
from emulator.network import Network
from emulator.status import waiting
from emulator.usercode.shipping import users_traceback
from nodes.sensing import coverage

COMPILING = "Compiling what this run needs. That is done once, and takes up to half a minute."
_LONGEST_TURN_SECONDS = 120
_Say = Callable[[str], None]


@waiting("Loading compiled code, or compiling what is new")
def compile_kernels(network: Network, say: _Say = lambda text: None) -> None:
    """The driver calls this first, so the actors on its machine only load."""
    in_turn(lambda: (_core(network), _protocol(network), _metrics(network)), say)


def _core(network: Network) -> object:
    return compiled(Core, classes_for(network))


def _protocol(network: Network) -> object:
    entries = [entry for stack in stacks_of(network) for entry in stack.entries]
    for entry in entries:
        try:
            entry.kind.prepare(entry.params)
        except Exception as error:
            name = entry.kind.__name__
            raise RunError(f"{name}.prepare failed:\n{users_traceback(error)}") from None
    return entries


def _metrics(network: Network) -> object:
    if (ground := network.specs.map) is not None:
        ground.gains(network.positions[:1, :2], network.positions[:0, :2])
    reach = 0 if network.senses_terrain else network.widest_sensing
    return reach and coverage(network.positions[:1], reach, network.specs.field)


class _Busy(BaseException):
    """Another process is compiling."""


class _Turn(event.Listener):  # type: ignore[misc]
    """Is told when Numba finds something missing from its cache."""

    def __init__(self, say: _Say) -> None:
        self.say, self.said = say, False
        self.lock = filelock.FileLock(Path(tempfile.gettempdir(), f"wsn-compile-{_user()}.lock"))

    def on_start(self, event: Any) -> None:
        if not self.said:
            self.said = True
            self.say(COMPILING)
            if not self.take(0):
                raise _Busy

    def on_end(self, event: Any) -> None:
        pass

    def take(self, seconds: float) -> bool:
        try:
            self.lock.acquire(seconds)
        except filelock.Timeout:
            return False
        except OSError:  # then each compiles for itself
            pass
        return True


def in_turn(work: Callable[[], object], say: _Say = lambda text: None) -> None:
    """Of the processes of a machine, one compiles at a time. The others then find it cached."""
    turn = _Turn(say)
    with event.install_listener("numba:run_pass", turn), contextlib.ExitStack() as stack:
        stack.callback(turn.lock.release)
        try:
            work()
        except _Busy:
            turn.take(_LONGEST_TURN_SECONDS)
            work()


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "anyone"
