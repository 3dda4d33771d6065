"""Gives a forked process the state of its launcher, which the raylet started as a worker."""

import contextlib
import marshal
import os
import resource
import signal
import socket
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from emulator.cluster.fork_server.client import peer_of, read_all
from emulator.environment import set_variables

_LIMITS = {getattr(resource, name) for name in dir(resource) if name.startswith("RLIMIT_")}


@dataclass
class LauncherState:
    pid: int
    streams: list[int]
    command: list[str]
    environment: dict[str, str]
    umask: int
    blocked: list[int]
    ignored: list[int]

    def adopt(self) -> None:
        for number, stream in enumerate(self.streams):
            os.dup2(stream, number)
            os.close(stream)
        set_variables(dict.fromkeys(os.environ) | self.environment)
        os.chdir(f"/proc/{self.pid}/cwd")
        os.umask(self.umask)
        os.setpgid(0, 0)  # the raylet kills a worker's group with it
        os.sched_setaffinity(0, os.sched_getaffinity(self.pid))
        for limit in _LIMITS:
            resource.setrlimit(limit, resource.prlimit(self.pid, limit))
        self._adopt_signals()
        np.random.seed()  # `random` and Numba do that by themselves after a fork

    def adopt_oom_score(self) -> None:
        """The raylet sets it from outside, and has surely done so once it has heard from us."""
        with contextlib.suppress(OSError):
            score = Path(f"/proc/{self.pid}/oom_score_adj").read_bytes()
            Path("/proc/self/oom_score_adj").write_bytes(score)

    def _adopt_signals(self) -> None:
        for number in signal.valid_signals() - {signal.SIGKILL, signal.SIGSTOP}:
            if number in self.ignored:
                signal.signal(number, signal.SIG_IGN)
            elif signal.getsignal(number) == signal.SIG_IGN:
                usual = signal.default_int_handler if number == signal.SIGINT else signal.SIG_DFL
                signal.signal(number, usual)
        signal.pthread_sigmask(signal.SIG_SETMASK, self.blocked)


def receive(launcher: socket.socket) -> LauncherState:
    """Ends this process if the launcher has given up waiting."""
    with contextlib.suppress(OSError, EOFError):
        launcher.sendall(b"\0")
        streams = socket.recv_fds(launcher, 1, 3)[1]
        return LauncherState(peer_of(launcher)[0], streams, **marshal.loads(read_all(launcher)))
    os._exit(0)
