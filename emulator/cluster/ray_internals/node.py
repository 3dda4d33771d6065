"""Starts and stops a Ray node that keeps to its own address, and calls nobody outside."""

import contextlib
import ipaddress
import logging
import os
import resource
import time
from collections.abc import Callable, Iterator
from typing import Any
from unittest import mock

import psutil
from ray._private import ray_constants, services, utils
from ray._private.node import Node
from ray._private.parameter import RayParams
from ray._raylet import GcsClient  # type: ignore[attr-defined]

from emulator.cluster.ray_internals.raylet import lean_raylet
from emulator.environment import variables
from emulator.errors import RunError
from emulator.resources import free_memory, usable_cpus

FORKS_LABEL = "wsn-emulator/fork-server"
StartForkServer = Callable[[], str | None]
"""It returns the server's socket, if there is one."""
_NODE_SECONDS = 5
_OPEN_FILES = 65536
_LARGEST_STORE_SHARE = 0.9
_NO_TELEMETRY = {"RAY_USAGE_STATS_ENABLED": "0"}
_LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
_NO_BOOKKEEPING = {
    "RAY_enable_metrics_collection": "false",
    "RAY_event_stats": "false",
    "RAY_task_events_report_interval_ms": "0",
    "RAY_worker_num_grpc_internal_threads": "1",
}
"""Nothing would read those records. Without them a worker has fewer threads, and starts sooner."""
# Counting accelerators can ask a cloud's metadata service, too.
_BARE: dict[str, Any] = {"include_dashboard": False, "num_gpus": 0, "resources": {"TPU": 0}}


def skip(*arguments: Any, **keywords: Any) -> None:
    pass


@contextlib.contextmanager
def new_node(
    ip: str, cpus: int | None, start_fork_server: StartForkServer | None
) -> Iterator[dict[str, Any]]:
    """A node is to be started while this holds, and with these options."""
    unless_set = {name: os.environ.get(name, it) for name, it in _NO_BOOKKEEPING.items()}
    with _no_outside_calls(), bound_to(ip), variables(**unless_set):
        # Only now, as the server imports Ray, which reads some variables as it is imported.
        fork_socket = start_fork_server() if start_fork_server and cpus != 0 else None
        free = free_memory()
        with lean_raylet(fork_socket):
            yield _BARE | {
                "num_cpus": usable_cpus() if cpus is None else cpus,
                "object_store_memory": (store := _store_bytes(free)),
                "memory": max(0, free - store),
                "labels": {FORKS_LABEL: "true"} if fork_socket else {},
            }


@contextlib.contextmanager
def _no_outside_calls() -> Iterator[None]:
    """While this holds, a Ray node starts without the processes that we do not need.

    The API server asks cloud metadata addresses who it is, even with usage statistics and the
    dashboard switched off. The autoscaler's monitor and the log monitor only cost time.
    """
    skipped: Any = dict.fromkeys(("start_api_server", "start_monitor", "start_log_monitor"), skip)
    with (
        mock.patch.multiple(Node, **skipped),
        variables(**_NO_TELEMETRY),
        mock.patch.object(services, "get_node", _get_node_promptly),
    ):
        yield


def _get_node_promptly(head: str, node_id: str, get_node: Any = services.get_node) -> Any:
    """Ray looks for a starting node only once a second."""
    client, deadline = GcsClient(address=head), time.monotonic() + _NODE_SECONDS
    while time.monotonic() < deadline and node_id not in (
        it.hex() for it in client.get_all_node_info()
    ):
        time.sleep(0.02)
    return get_node(head, node_id)


@contextlib.contextmanager
def bound_to(ip: str) -> Iterator[None]:
    """Ray swaps a loopback address for the machine's outward one, unless it is told not to.

    Even when given an address, it looks for the route to a public name server, and warns if the
    network has none.
    """
    with contextlib.ExitStack() as stack:
        stack.enter_context(
            mock.patch.object(services, "node_ip_address_from_perspective", return_value=ip)
        )
        if ipaddress.ip_address(ip).is_loopback:
            stack.enter_context(variables(**_LOOPBACK))
            stack.enter_context(mock.patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False))
        yield


def _allow_many_files() -> None:
    """As `ray.init` does. A node has several sockets for each actor."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(hard, _OPEN_FILES)
    if 0 <= soft < wanted:
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def _store_bytes(free: int) -> int:
    """Ray's own choice may be up to 10 GB more than a container's /dev/shm, and then uses disk."""
    usual = int(utils.resolve_object_store_memory(free))
    if os.path.isdir("/dev/shm"):
        usual = min(usual, int(utils.get_shared_memory_bytes() * _LARGEST_STORE_SHARE))
    return max(usual, int(ray_constants.OBJECT_STORE_MINIMUM_MEMORY_BYTES))


@contextlib.contextmanager
def ray_node(
    ip: str,
    cpus: int | None,
    folder: str,
    port: int | None,
    head: str,
    start_fork_server: StartForkServer | None = None,
) -> Iterator[Any]:
    """A head on `port`, or else a node that joins `head`. It dies with the calling thread."""
    role: dict[str, Any] = {"gcs_address": head} if head else {"gcs_server_port": port}
    logging.getLogger("ray").setLevel(logging.ERROR)
    _allow_many_files()
    try:
        with new_node(ip, cpus, start_fork_server) as options:
            params = RayParams(node_ip_address=ip, temp_dir=folder, **role, **options)
            node = Node(params, head=not head, shutdown_at_exit=False, spawn_reaper=True)
    except Exception as error:
        raise RunError(f"Ray did not start: {error}") from None
    try:
        yield node
    finally:
        _stop(node, is_head=not head)


def _stop(node: Any, is_head: bool) -> None:
    """Without its head, a raylet does not end its agents and workers."""
    children = []
    for raylet in node.all_processes.get(ray_constants.PROCESS_TYPE_RAYLET, ()):
        with contextlib.suppress(psutil.Error):
            if raylet.process.poll() is None:
                children += psutil.Process(raylet.process.pid).children()
    if is_head:  # first, or a run would take this for the loss of one machine, and start again
        node.kill_gcs_server(check_alive=False)
    node.kill_all_processes(check_alive=False, allow_graceful=True)
    for child in children:
        with contextlib.suppress(psutil.Error):
            child.kill()
