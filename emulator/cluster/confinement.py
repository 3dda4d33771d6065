"""Keeps a Ray that we start on this machine, and quiet. All reliance on Ray's internals is here.

Ray has no public switch for any of this, which is why its version is pinned;
tests/test_confinement.py checks the outcome on real processes.
"""

import contextlib
import ipaddress
import logging
import os
import secrets
import socket
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import ray
from ray._common.usage.usage_lib import get_cluster_metadata
from ray._private import ray_constants, services, utils, worker
from ray._private.node import Node
from ray._private.parameter import RayParams
from ray._raylet import AuthenticationTokenLoader, GcsClient  # type: ignore[attr-defined]
from ray.job_config import JobConfig

from emulator.errors import InputError, RunError

_NODE_SECONDS = 5
_NO_TELEMETRY = {"RAY_USAGE_STATS_ENABLED": "0"}
_LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
# Counting accelerators can ask a cloud's metadata service, too.
_BARE: dict[str, Any] = {"include_dashboard": False, "num_gpus": 0, "resources": {"TPU": 0}}


class _OwnImportPath(JobConfig):
    """Ray puts the driver's folder first on the workers' path, where a nodes.py would hide ours."""

    def _serialize(self) -> Any:
        root = str(Path(__file__).parents[2])
        self._py_driver_sys_path = [] if root.endswith("-packages") else [root]
        return super()._serialize()


def _skip(*arguments: Any, **keywords: Any) -> None:
    pass


@contextlib.contextmanager
def no_outside_calls() -> Iterator[None]:
    """While this holds, a Ray node starts without the processes that we do not need.

    The API server asks cloud metadata addresses who it is, even with usage statistics and the
    dashboard switched off. The autoscaler's monitor and the log monitor only cost time.
    """
    skipped: Any = dict.fromkeys(("start_api_server", "start_monitor", "start_log_monitor"), _skip)
    with (
        mock.patch.multiple(Node, **skipped),
        mock.patch.dict(os.environ, _NO_TELEMETRY),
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
def _bound_to(ip: str) -> Iterator[None]:
    """Ray swaps a loopback address for the machine's outward one, unless it is told not to.

    Even when given an address, it looks for the route to a public name server, and warns if the
    network has none.
    """
    with contextlib.ExitStack() as stack:
        stack.enter_context(
            mock.patch.object(services, "node_ip_address_from_perspective", return_value=ip)
        )
        if ipaddress.ip_address(ip).is_loopback:
            stack.enter_context(mock.patch.dict(os.environ, _LOOPBACK))
            stack.enter_context(mock.patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False))
        yield


def has_token() -> bool:
    return bool(AuthenticationTokenLoader.instance().has_token(ignore_auth_mode=True))


def forget_token() -> None:
    """Ray keeps the first token that it reads, which would lock this process out of other Rays."""
    AuthenticationTokenLoader.instance().reset_cache()


def connect(address: str, ip: str = "127.0.0.1", **options: Any) -> None:
    """`ray.init`, without noise. The address "local" starts a new Ray that listens on loopback."""
    forget_token()
    with contextlib.ExitStack() as stack:
        # Under `uv run`, Ray would upload the working directory and build an environment anew.
        stack.enter_context(
            mock.patch.object(ray_constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False)
        )
        # Ray's crash handler takes SIGTERM too, and aborts 3 s later, while results are saved.
        stack.enter_context(
            mock.patch.object(ray_constants, "RAY_DISABLE_FAILURE_SIGNAL_HANDLER", True)
        )
        # This thread prints the cluster's warnings, hundreds of them if there are many actors.
        stack.enter_context(mock.patch.object(worker, "listen_error_messages", _skip))
        stack.enter_context(_bound_to(ip))
        if address == "local":
            stack.enter_context(no_outside_calls())
            # A token of its own, or Ray would write one into the home folder and say so.
            token = {"RAY_AUTH_TOKEN": secrets.token_hex(32)}
            stack.enter_context(mock.patch.dict(os.environ, token))
            options |= _BARE
        else:
            options["_node_ip_address"] = ip
        ray.init(
            address=address,
            job_config=_OwnImportPath(),
            logging_level=logging.CRITICAL,
            log_to_driver=False,
            **options,
        )


def usual_head() -> str:
    """What `auto` means to Ray."""
    known = os.environ.get("RAY_ADDRESS"), utils.read_ray_address(None)
    for found in (*known, *services.find_gcs_addresses()):
        if found not in (None, "", "auto"):
            return str(found)
    raise InputError("address is auto, but no Ray runs on this machine")


def live_nodes(head: str) -> list[Any]:
    client = GcsClient(address=head)
    if metadata := get_cluster_metadata(client):
        utils.check_version_info(metadata, "this machine")
    return [node for node in client.get_all_node_info().values() if node.state == node.ALIVE]


def nodes_here(head: str) -> list[str]:
    forget_token()
    running = services.find_node_ids()
    ips = (it.node_manager_address for it in live_nodes(head) if it.node_id.hex() in running)
    return [ip for ip in ips if _is_ours(ip)]


def _is_ours(ip: str) -> bool:
    try:
        socket.create_server(
            (ip, 0), family=socket.AF_INET6 if ":" in ip else socket.AF_INET
        ).close()
    except OSError:
        return False
    return True


@contextlib.contextmanager
def ray_node(ip: str, cpus: int | None, folder: str, port: int | None, head: str) -> Iterator[Any]:
    """A head on `port`, or else a node that joins `head`. It dies with the calling thread."""
    role: dict[str, Any] = {"gcs_address": head} if head else {"gcs_server_port": port}
    logging.getLogger("ray").setLevel(logging.ERROR)
    try:
        with no_outside_calls(), _bound_to(ip):
            params = RayParams(node_ip_address=ip, num_cpus=cpus, temp_dir=folder, **role, **_BARE)
            node = Node(params, head=not head, shutdown_at_exit=False, spawn_reaper=True)
    except Exception as error:
        raise RunError(f"Ray did not start: {error}") from None
    try:
        yield node
    finally:
        node.kill_all_processes(check_alive=False, allow_graceful=True)
