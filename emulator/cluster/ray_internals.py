"""All reliance on Ray's internals: chiefly, to keep a Ray that we start on this machine, and quiet.

Ray has no public switch for any of this, which is why its version is pinned.
`tests/cluster/test_ray_internals.py` checks the outcome on real processes.
"""

import contextlib
import ipaddress
import logging
import os
import resource
import secrets
import socket
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import psutil
import ray
from ray._common.usage.usage_lib import get_cluster_metadata
from ray._private import ray_constants, services, utils, worker
from ray._private.node import Node
from ray._private.parameter import RayParams
from ray._raylet import AuthenticationTokenLoader, Config, GcsClient  # type: ignore[attr-defined]
from ray.exceptions import AuthenticationError, RayError
from ray.job_config import JobConfig

from emulator.environment import variables
from emulator.errors import InputError, RunError

_NODE_SECONDS = 5
_OPEN_FILES = 65536
_KV_ATTEMPTS = 4
_LARGEST_STORE_SHARE = 0.9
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
            stack.enter_context(variables(**_LOOPBACK))
            stack.enter_context(mock.patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False))
        yield


def has_token() -> bool:
    return bool(AuthenticationTokenLoader.instance().has_token(ignore_auth_mode=True))


def forget_token() -> None:
    """Ray keeps the first token that it reads, which would lock this process out of other Rays."""
    Config.initialize("")  # which reads RAY_AUTH_MODE again
    AuthenticationTokenLoader.instance().reset_cache()


@contextlib.contextmanager
def auth_mode(mode: str) -> Iterator[None]:
    """For this process and those that it starts, whatever the shell says."""
    try:
        with variables(RAY_AUTH_MODE=mode):
            forget_token()
            yield
    finally:
        forget_token()


def is_open(head: str) -> bool:
    with auth_mode("disabled"):
        try:
            live_nodes(head)
        except AuthenticationError:
            return False
    return True


def connect(address: str, ip: str = "127.0.0.1", folder: str | None = None) -> None:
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
        # Ray sets this while its threads run, and would leave it set.
        stack.enter_context(variables(PYTHONBREAKPOINT=os.environ.get("PYTHONBREAKPOINT", "")))
        stack.enter_context(_bound_to(ip))
        options: dict[str, Any] = {"_node_ip_address": ip}
        if address == "local":
            stack.enter_context(no_outside_calls())
            # A token of its own, or Ray would write one into the home folder and say so.
            token = {"RAY_AUTH_TOKEN": secrets.token_hex(32), "RAY_AUTH_MODE": "token"}
            stack.enter_context(variables(**token))
            forget_token()
            options = _BARE | {"_temp_dir": folder}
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


def nodes_of_our_cluster(seconds: float) -> list[Any] | None:
    """The live ones, or None if the head does not answer in time. `ray.nodes` has no limit."""
    connected: Any = worker.global_worker
    try:
        nodes = connected.gcs_client.get_all_node_info(timeout=seconds)
    except RayError:
        return None
    return [node for node in nodes.values() if node.state == node.ALIVE]


class _ImpatientClient:
    def __init__(self, client: Any, seconds: float, check: Callable[[], object]) -> None:
        self._client, self._seconds, self._check = client, seconds, check

    def __getattr__(self, name: str) -> Any:
        method = getattr(self._client, name)
        if name not in ("internal_kv_put", "internal_kv_exists"):
            return method

        def call(*arguments: Any, **keywords: Any) -> Any:
            for doubling in range(_KV_ATTEMPTS):
                with contextlib.suppress(RayError):
                    return method(*arguments, **{"timeout": self._seconds * 2**doubling} | keywords)
                self._check()
            return method(*arguments, **keywords)

        return call


def check_while_exporting(seconds: float, check: Callable[[], object]) -> None:
    """`.remote()` sends its code to the head, and would wait for one that is gone."""
    connected: Any = worker.global_worker
    connected.gcs_client = _ImpatientClient(connected.gcs_client, seconds, check)


def nodes_here(head: str) -> list[str]:
    forget_token()
    running = services.find_node_ids()
    ips = (it.node_manager_address for it in live_nodes(head) if it.node_id.hex() in running)
    return [ip for ip in ips if _is_ours(ip)]


def workers_for(task_name: str) -> list[int]:
    """In a worker: the processes of its Ray node that have this task, or are idle and stopped."""
    found = []
    for process in psutil.Process(int(os.environ["RAY_RAYLET_PID"])).children():
        with contextlib.suppress(psutil.Error):
            title = " ".join(process.cmdline()).strip()
            stopped = process.status() == psutil.STATUS_STOPPED
            if title == f"ray::{task_name}" or (stopped and title.startswith("ray::IDLE")):
                found.append(process.pid)
    return found


def _is_ours(ip: str) -> bool:
    try:
        socket.create_server(
            (ip, 0), family=socket.AF_INET6 if ":" in ip else socket.AF_INET
        ).close()
    except OSError:
        return False
    return True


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
        with no_outside_calls(), _bound_to(ip):
            params = RayParams(node_ip_address=ip, num_cpus=cpus, temp_dir=folder, **role, **_BARE)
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
