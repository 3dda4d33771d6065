"""Questions to a cluster's head, whose Global Control Service (GCS) knows its nodes."""

import contextlib
import os
import socket
from collections.abc import Callable
from typing import Any

from ray._common.usage.usage_lib import get_cluster_metadata
from ray._private import services, utils, worker
from ray._raylet import GcsClient  # type: ignore[attr-defined]
from ray.exceptions import AuthenticationError, RayError

from emulator.cluster.ray_internals.tokens import auth_mode, forget_token
from emulator.errors import InputError

_KV_ATTEMPTS = 4


def is_open(head: str) -> bool:
    with auth_mode("disabled"):
        try:
            live_nodes(head)
        except AuthenticationError:
            return False
    return True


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


def _is_ours(ip: str) -> bool:
    try:
        socket.create_server(
            (ip, 0), family=socket.AF_INET6 if ":" in ip else socket.AF_INET
        ).close()
    except OSError:
        return False
    return True
