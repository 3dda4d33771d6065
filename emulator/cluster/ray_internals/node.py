"""Starts and stops a Ray node that keeps to its own address, and calls nobody outside."""

import contextlib
import ipaddress
import logging
import os
import resource
import time
from collections.abc import Iterator
from typing import Any
from unittest import mock

import psutil
from ray._private import ray_constants, services, utils
from ray._private.node import Node
from ray._private.parameter import RayParams
from ray._raylet import GcsClient  # type: ignore[attr-defined]

from emulator.environment import variables
from emulator.errors import RunError

_NODE_SECONDS = 5
_OPEN_FILES = 65536
_LARGEST_STORE_SHARE = 0.9
_NO_TELEMETRY = {"RAY_USAGE_STATS_ENABLED": "0"}
_LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
# Counting accelerators can ask a cloud's metadata service, too.
BARE: dict[str, Any] = {"include_dashboard": False, "num_gpus": 0, "resources": {"TPU": 0}}


def skip(*arguments: Any, **keywords: Any) -> None:
    pass


@contextlib.contextmanager
def no_outside_calls() -> Iterator[None]:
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


def _store_bytes() -> int:
    """Ray's own choice may be up to 10 GB more than a container's /dev/shm, and then uses disk."""
    usual = int(utils.resolve_object_store_memory(utils.estimate_available_memory()))
    if os.path.isdir("/dev/shm"):
        usual = min(usual, int(utils.get_shared_memory_bytes() * _LARGEST_STORE_SHARE))
    return max(usual, int(ray_constants.OBJECT_STORE_MINIMUM_MEMORY_BYTES))


@contextlib.contextmanager
def ray_node(ip: str, cpus: int | None, folder: str, port: int | None, head: str) -> Iterator[Any]:
    """A head on `port`, or else a node that joins `head`. It dies with the calling thread."""
    role: dict[str, Any] = {"gcs_address": head} if head else {"gcs_server_port": port}
    logging.getLogger("ray").setLevel(logging.ERROR)
    _allow_many_files()
    try:
        role["object_store_memory"] = _store_bytes()
        with no_outside_calls(), bound_to(ip):
            params = RayParams(node_ip_address=ip, num_cpus=cpus, temp_dir=folder, **role, **BARE)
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
