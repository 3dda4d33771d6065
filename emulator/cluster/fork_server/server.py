"""The fork server's own process."""

import contextlib
import gc
import os
import select
import signal
import socket
import sys

from emulator.cluster import ray_internals
from emulator.cluster.fork_server import launcher_state, loading
from emulator.cluster.fork_server.client import peer_of, read_all

TITLE = "wsn::ForkServer"
_READ_SECONDS = 5


def main(fork_descriptor: int, load_descriptor: int) -> None:
    """The garbage collector is off until a fork, which makes the imports quicker."""
    ray_internals.set_title(TITLE)
    loading.import_modules()
    with (
        socket.socket(fileno=fork_descriptor) as forks,
        socket.socket(fileno=load_descriptor) as loads,
    ):
        launcher = _serve(forks, loads)
    gc.enable()
    with launcher:
        state = launcher_state.receive(launcher)
        state.adopt()
        main_loop = ray_internals.become_worker(state.command)
        state.adopt_oom_score()
        with contextlib.suppress(OSError):
            launcher.sendall(b"\0")
    main_loop()


def _serve(forks: socket.socket, loads: socket.socket) -> socket.socket:
    """Returns only in a forked process, with the connection to the launcher that asked for it."""
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # Ray would take a zombie for a live worker
    while True:
        gc.freeze()  # a worker's collector would write to the shared pages, and so copy them
        ready = select.select([sys.stdin, loads, forks], [], [])[0]
        if sys.stdin in ready:
            os._exit(0)
        caller = (loads if loads in ready else forks).accept()[0]
        if peer_of(caller)[1] != os.geteuid():
            pass
        elif loads in ready:
            _load(caller)
        elif (threads := len(os.listdir("/proc/self/task"))) > 1:
            print(f"it has {threads} threads, so a fork is not safe", file=sys.stderr, flush=True)
            os._exit(1)
        elif os.fork() == 0:
            return caller
        caller.close()


def _load(caller: socket.socket) -> None:
    with contextlib.suppress(OSError):
        caller.settimeout(_READ_SECONDS)
        caller.sendall(b"\0")
        trouble = loading.load_machine_code(read_all(caller))
        caller.sendall(f"{trouble or ''}\n".encode())
    gc.collect()
