"""Which machines of the cluster are there, and whether its head still is.

Ray's own calls wait a minute for a head that is gone, and then end the process without a word to
Python. And Ray lists a dead machine for up to a minute.
"""

import logging
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import ray

from emulator.cluster import capacity, ray_internals
from emulator.cluster.capacity import Machine
from emulator.errors import RunError

log = logging.getLogger("emulator.cluster")
"""Without a handler, its warnings go to stderr."""
_HEAD_SECONDS, _ASK_SECONDS, _CHECK_SECONDS = 30.0, 2.0, 1.0
_PROBES_AT_ONCE = 64
_checked_at = 0.0
_reported: set[str] = set()


def listed() -> list[Machine]:
    """Those that take work, as far as the head knows. Raises RunError if it is gone."""
    has_runtime_env = bool(ray.get_runtime_context().runtime_env)
    found = (
        Machine(
            node.node_id.hex(),
            node.node_manager_address,
            node.resources_total.get("CPU", 0),
            sum(node.resources_total.get(it, 0) for it in ("memory", "object_store_memory")),
            node.node_manager_port,
            ray_internals.FORKS_LABEL in node.labels and not has_runtime_env,
        )
        for node in _nodes()
    )
    return sorted(machine for machine in found if machine.cpus)


def _nodes() -> list[Any]:
    deadline, said = time.monotonic() + _HEAD_SECONDS, False
    while (nodes := ray_internals.nodes_of_our_cluster(_ASK_SECONDS)) is None:
        head = str(ray.get_runtime_context().gcs_address)
        if _refuses(head):
            raise RunError(f"the cluster's head at {head} has stopped")
        if time.monotonic() > deadline:
            raise RunError(f"the cluster's head at {head} has been silent for {_HEAD_SECONDS:g} s")
        if not said and time.monotonic() > deadline - _HEAD_SECONDS / 2:
            said = True
            log.warning(f"The head at {head} does not answer; waiting {_HEAD_SECONDS / 2:g} s more")
    return nodes


def check_head() -> None:
    """Call this often."""
    global _checked_at
    if time.monotonic() > _checked_at + _CHECK_SECONDS:
        listed()
        _checked_at = time.monotonic()


def watch_head() -> None:
    """From now on, starting a task or an actor raises RunError too if the head is gone."""
    ray_internals.check_while_exporting(_ASK_SECONDS, listed)


def answering() -> list[Machine]:
    """Those listed that take connections. Each of the others is reported once."""
    machines = listed()
    with ThreadPoolExecutor(_PROBES_AT_ONCE) as pool:
        answers = dict(zip(machines, pool.map(capacity.answers, machines), strict=True))
    for machine in machines:
        if not answers[machine]:
            report(machine)
    return [machine for machine in machines if answers[machine]]


def report(machine: Machine) -> None:
    if machine.id not in _reported:
        _reported.add(machine.id)
        log.warning(f"The machine {machine.ip} does not answer; going on without it")


def _refuses(head: str) -> bool:
    host, _, port = head.rpartition(":")
    try:
        socket.create_connection((host.strip("[]"), int(port)), _ASK_SECONDS).close()
    except OSError as error:
        return isinstance(error, ConnectionRefusedError)
    return False
