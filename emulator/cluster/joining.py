"""Finds a cluster's head, and checks that the cluster can take a run. Ray itself would hang."""

import os
import socket
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

import ray
from ray.exceptions import AuthenticationError, GetTimeoutError, RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from emulator.cluster import capacity, membership, ray_internals
from emulator.cluster.capacity import Machine
from emulator.errors import InputError
from emulator.versions import versions

USUAL_PORT = 6379
_ANSWER_SECONDS = 8
_WORKER_SECONDS = 120
"""Longer than Ray takes to miss a machine that is frozen, and so still takes connections."""
_Result = TypeVar("_Result")


def need_token() -> None:
    if ray_internals.lacks_token():
        raise InputError(
            "there is no token to show to the cluster: set RAY_AUTH_TOKEN to the one that its head "
            "has, or RAY_AUTH_MODE=disabled if it has none"
        )


def find_head(address: str) -> tuple[str, str]:
    """The head's IP address and port, and the address at which it sees this machine."""
    if "://" in address:
        raise InputError(f"give the head's own HOST:PORT, not {address}: Ray Client will not do")
    host, _, port = address.rpartition(":") if ":" in address else (address, "", str(USUAL_PORT))
    if not (host and port.isdecimal() and int(port) < 2**16):
        raise InputError(f"address should look like HOST:{USUAL_PORT}, not {address!r}")
    host = "127.0.0.1" if host == "localhost" else host.strip("[]")
    try:
        with socket.create_connection((host, int(port)), _ANSWER_SECONDS) as probe:
            ip, own = probe.getpeername()[0], probe.getsockname()[0]
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot reach a Ray head at {address}: {cause}") from None
    return f"[{ip}]:{port}" if ":" in ip else f"{ip}:{port}", own


def greet(head: str) -> list[str]:
    """The addresses of the cluster's Ray nodes that run on this machine."""
    try:
        return _promptly(lambda: ray_internals.nodes_here(head))
    except TimeoutError:
        raise InputError(f"something listens at {head}, but does not answer as Ray would") from None
    except AuthenticationError:
        advice = "set RAY_AUTH_TOKEN, or RAY_AUTH_MODE=disabled if it has none"
        if os.environ.get("RAY_AUTH_MODE", "").lower() == "disabled":
            advice = "unset RAY_AUTH_MODE, and set RAY_AUTH_TOKEN"
        raise InputError(f"the cluster at {head} wants its token: {advice}") from None
    except Exception as error:
        raise InputError(f"cannot join {head}: {' '.join(str(error).split())[:400]}") from None


def _promptly(call: Callable[[], _Result]) -> _Result:
    answer: Future[_Result] = Future()

    def ask() -> None:
        try:
            answer.set_result(call())
        except Exception as error:
            answer.set_exception(error)

    threading.Thread(target=ask, daemon=True).start()
    return answer.result(_ANSWER_SECONDS)


def wait_for_machines() -> list[Machine]:
    """Those that offer CPUs, and answer."""
    deadline = time.monotonic() + _ANSWER_SECONDS
    while not (found := membership.answering()):
        if time.monotonic() > deadline:
            raise InputError("the cluster has no CPUs: start a worker with emulate cluster worker")
        time.sleep(0.2)
    return found


def on(machine: Machine) -> Any:
    """Given only a soft affinity, Ray puts an actor that reserves nothing on any node at random."""
    return NodeAffinitySchedulingStrategy(machine.id, soft=False)


def _answer_of(machine: Machine, task: Any) -> Any:
    """None if the machine has died."""
    deadline = time.monotonic() + _WORKER_SECONDS
    while True:
        try:
            return ray.get(task, timeout=1)
        except RayError as error:
            if machine not in membership.listed() or not capacity.answers(machine):
                return None
            if not isinstance(error, GetTimeoutError) or time.monotonic() > deadline:
                cause = " ".join(str(error).split())[:400]
                raise InputError(
                    f"the machine {machine.ip} does not start a Ray worker: {cause}"
                ) from None


def check_versions() -> None:
    def theirs() -> dict[str, str]:  # travels as code, so it runs where we are not installed
        try:
            from emulator.versions import versions
        except ImportError:
            return {}
        return versions()

    ask: Any = ray.remote(num_cpus=0)(theirs)
    asked = {it: ask.options(scheduling_strategy=on(it)).remote() for it in wait_for_machines()}
    for machine, answer in asked.items():
        if (found := _answer_of(machine, answer)) is None:
            membership.report(machine)
            continue
        for name, ours in versions().items():
            if found.get(name) != ours:
                raise InputError(
                    f"version mismatch: {name} is {ours} here, and "
                    f"{found.get(name, 'missing')} on {machine.ip}"
                )
