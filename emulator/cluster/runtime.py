"""Starts Ray when a run needs it, and stops it when the last run is over."""

import contextlib
import os
import shutil
import tempfile
import threading
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor

import psutil
import ray

from emulator.cluster import confinement
from emulator.errors import InputError, RunError

_LONGEST_TEMP_FOLDER = 24  # Ray adds some 80 characters; a socket's path may have 107
_lock = threading.Lock()
_users = 0
_ours: "_Connection | None" = None


class _Connection:
    """Owns one `ray.init`, on a thread of its own.

    Ray's processes die with the thread that started them, and off the main thread Ray installs no
    signal handlers and cannot be interrupted half-started.
    """

    def __init__(self, address: str | None) -> None:
        self.address = address
        self._folder: str | None = None
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="ray")
        self._children_before = set(psutil.Process().children())
        self.ready = self._thread.submit(self._open)

    def _open(self) -> None:
        if self.address is not None:
            confinement.connect(self.address)
            return
        base = os.environ.get("RAY_TMPDIR") or tempfile.gettempdir()
        # A folder of its own, so that no other Ray's sessions are read or written.
        self._folder = tempfile.mkdtemp(
            prefix="wsn", dir=base if len(os.fsencode(base)) <= _LONGEST_TEMP_FOLDER else "/tmp"
        )
        try:
            confinement.connect("local", _temp_dir=self._folder)
        except Exception as error:
            raise RunError(f"Ray did not start ({error}); --backend local needs no Ray") from None

    def close(self) -> None:
        closed = self._thread.submit(self._close)
        while not closed.done():
            with contextlib.suppress(KeyboardInterrupt):  # or processes would be left behind
                closed.result()
        self._thread.shutdown()

    def _close(self) -> None:
        started = self._started_processes()
        ray.shutdown()
        confinement.forget_token()
        for process in started:
            with contextlib.suppress(psutil.Error):
                process.kill()
        if self._folder is not None:
            shutil.rmtree(self._folder, ignore_errors=True)

    def _started_processes(self) -> list[psutil.Process]:
        """Ray's own shutdown returns while its workers and agents may still be alive."""
        found = []
        for child in set(psutil.Process().children()) - self._children_before:
            with contextlib.suppress(psutil.Error):
                if self._folder is not None and self._folder in " ".join(child.cmdline()):
                    found += child.children(recursive=True)
        return found


@contextlib.contextmanager
def ray_runtime(address: str | None) -> Iterator[Future[None]]:
    """Ray, as a future that is done once it can be used. A caller's own Ray is left running."""
    global _ours, _users
    with _lock:
        if _ours is None and not ray.is_initialized():
            _ours = _Connection(address)
        elif address not in (None, "auto", _ours.address if _ours else _current_address()):
            raise InputError(f"cannot join {address}: this process is connected to another Ray")
        _users += 1
    ready: Future[None] = _ours.ready if _ours else Future()
    if _ours is None:
        ready.set_result(None)
    try:
        yield ready
    finally:
        with _lock:
            _users -= 1
            if _ours is not None and not _users:
                connection, _ours = _ours, None
                connection.close()


def _current_address() -> str:
    return str(ray.get_runtime_context().gcs_address)
