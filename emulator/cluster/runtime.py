"""Starts Ray when a run needs it, and stops it when the last run is over."""

import contextlib
import functools
import threading
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor

import ray

from emulator.cluster import joining, membership, ray_internals
from emulator.cluster.cleanup import own_folder
from emulator.cluster.fork_server.client import ForkServer
from emulator.errors import InputError, RunError
from emulator.status import waiting

_lock = threading.Lock()
_users = 0
_ours: "_Connection | None" = None


class _Connection:
    """Owns one `ray.init`, on a thread of its own.

    Ray's processes die with the thread that started them, and off the main thread Ray installs no
    Python signal handlers and cannot be interrupted half-started.
    """

    def __init__(self, address: str | None) -> None:
        self.address = address
        self._exits = contextlib.ExitStack()
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="ray")
        self.ready = self._thread.submit(self._open)

    def _open(self) -> None:
        if self.address is not None:
            self._join(self.address)
            return
        if ray_internals.is_ray_job():
            membership.log.warning(
                "This Ray job starts a private Ray on its own machine; --address auto would use "
                "the job's cluster"
            )
        folder = self._exits.enter_context(own_folder())
        forks = self._exits.enter_context(contextlib.closing(ForkServer(folder)))
        self._exits.callback(_disconnect)
        try:
            ray_internals.start_private(folder, forks.start)
        except Exception as error:
            raise RunError(f"Ray did not start ({error}); --backend local needs no Ray") from None

    def _join(self, address: str) -> None:
        self._exits.callback(ray_internals.forget_token)
        joining.need_token()
        head, ip = joining.find_head(ray_internals.usual_head() if address == "auto" else address)
        if here := joining.greet(head):
            ip = ip if ip in here else here[0]
        else:  # a driver needs a Ray node on its own machine
            folder = self._exits.enter_context(own_folder())
            self._exits.enter_context(ray_internals.ray_node(ip, 0, folder, None, head))
        self._exits.callback(_disconnect)
        try:
            ray_internals.connect(head, ip)
        except Exception as error:
            raise InputError(f"cannot join {address}: {error}") from None
        membership.watch_head()
        joining.check_versions()

    @waiting("Shutting Ray down")
    def close(self) -> None:
        closed = self._thread.submit(self._exits.close)
        while not closed.done():
            with contextlib.suppress(KeyboardInterrupt):  # or processes would be left behind
                closed.result()
        self._thread.shutdown()


def _disconnect() -> None:
    ray.shutdown()
    ray_internals.forget_token()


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
    try:
        if _ours is None:
            context = ray.get_runtime_context()
            _check_callers_ray(context.get_node_id(), context.get_job_id())
            ready.set_result(None)
        yield ready
    finally:
        with _lock:
            _users -= 1
            if _ours is not None and not _users:
                connection, _ours = _ours, None
                connection.close()


@functools.lru_cache(1)
@waiting("Checking the versions on Ray's machines")
def _check_callers_ray(node_id: str, job_id: str) -> None:
    """Once for each connection, which the arguments name."""
    joining.check_versions()


def _current_address() -> str:
    return str(ray.get_runtime_context().gcs_address)
