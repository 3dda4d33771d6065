"""Has the fork servers of a run's machines load its machine code, before they fork its actors."""

import pickle
import time
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import ray
from ray.exceptions import GetTimeoutError, RayError

from emulator.cluster import capacity, joining, membership, ray_internals
from emulator.cluster.capacity import Machine
from emulator.cluster.fork_server.client import ForkServer
from emulator.cluster.fork_server.loading import without_users_code
from emulator.network import Network
from emulator.status import waiting

_ANSWER_SECONDS = 150
"""Enough to compile on a slow machine."""


@waiting("Loading compiled code on the actors' machines, or compiling what is new")
def preload(network: Network, placements: Sequence[Machine], say: Callable[[str], None]) -> bool:
    """`placements` has the machine of each actor. Returns whether all will be forked with the code.

    Where not, that is said, and the actors work all the same. Raises RunError if the head is gone.
    """
    shipped = pickle.dumps((without_users_code(network), len(placements)))
    crowds = Counter(placements)
    served = [machine for machine in crowds if machine.forks]
    for machine in crowds:
        if machine not in served and crowds[machine] > machine.cpus:
            say(
                f"Workers on {machine.ip} are not forked, as the emulator did not start its Ray on "
                f"Linux or the job has a runtime_env: {crowds[machine]:,} actors start slowly"
            )
    here = ray.get_runtime_context().get_node_id()
    task: Any = ray.remote(num_cpus=0, max_retries=0)(_compile_and_load)
    asked = {
        machine: task.options(scheduling_strategy=joining.on(machine)).remote(shipped)
        for machine in served
        if machine.id != here
    }
    troubles = {machine: _load(shipped) for machine in served if machine.id == here}
    troubles |= {machine: _answer_of(machine, answer) for machine, answer in asked.items()}
    for machine, trouble in troubles.items():
        if trouble:
            say(f"The fork server on {machine.ip} {trouble}, so its actors start slowly")
    return len(served) == len(crowds) and not any(troubles.values())


def _load(shipped: bytes) -> str | None:
    return ForkServer(ray_internals.node_folder()).load(shipped)


def _compile_and_load(shipped: bytes) -> str | None:
    from emulator.engine.backend.precompile import compile_kernels  # Numba is slow to import

    network, hosts = pickle.loads(shipped)
    compile_kernels(network, hosts=hosts)  # in this worker, as a server that compiles forks none
    return _load(shipped)


def _answer_of(machine: Machine, answer: Any) -> str | None:
    """The loss of a machine is left for the run to find, and to say."""
    deadline = time.monotonic() + _ANSWER_SECONDS
    while True:
        try:
            trouble: str | None = ray.get(answer, timeout=1)
        except RayError as error:
            if machine not in membership.listed() or not capacity.answers(machine):
                return None
            if not isinstance(error, GetTimeoutError):
                return f"was not reached ({str(error).strip().splitlines()[-1][:200]})"
            if time.monotonic() < deadline:
                continue
            return f"has not loaded the run's code in {_ANSWER_SECONDS} s"
        return trouble
