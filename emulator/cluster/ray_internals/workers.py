"""Ray's worker processes: how a forked process becomes one, and how they are found."""

import asyncio
import contextlib
import sys
from collections.abc import Callable
from typing import Any
from unittest import mock

import psutil
from ray import _raylet
from ray._private import worker
from ray._private.workers import default_worker
from ray.util import serialization_addons

from emulator.cluster.ray_internals.tokens import forget_token

TITLE_VARIABLES = {"SPT_NOENV": "1"}
"""As the raylet gives its workers: a long title is cut, and does not overwrite the environment."""
_native: Any = _raylet


def set_title(title: str) -> None:
    """The first call notes where the command line is, which it finds by the environment."""
    _native.setproctitle(title)


def import_for_workers() -> None:
    """What Ray imports at a worker's first call. That is half of what a forked one would cost."""
    serialization_addons.apply(mock.Mock())


def become_worker(command: list[str]) -> Callable[[], None]:
    """Register with the raylet, as this command of Ray's would. Returns the worker's main loop."""
    sys.argv[:] = command[command.index(default_worker.__file__) :]
    forget_token()  # and Ray's settings, which the raylet passes on in the environment
    loop: Callable[[], None] = default_worker.initialize_default_worker()[1].main_loop
    return loop


def node_folder() -> str:
    """Where the Ray node of this driver or worker keeps its files."""
    node: Any = worker.global_worker.node
    return str(node.temp_dir)


def workers_for(task_name: str) -> list[int]:
    """In a worker: the processes of its Ray node that have this task, or are idle and stopped."""
    found = []
    for pid in asyncio.run(_registered_pids()):
        with contextlib.suppress(psutil.Error):
            process = psutil.Process(pid)
            title = " ".join(process.cmdline()).strip()
            stopped = process.status() == psutil.STATUS_STOPPED
            if title == f"ray::{task_name}" or (stopped and title.startswith("ray::IDLE")):
                found.append(pid)
    return found


async def _registered_pids() -> list[int]:
    """Forked workers are no children of the raylet, and may have outlived their own parent."""
    node: Any = worker.global_worker.node
    raylet = _native.RayletClient(ip_address=node.node_ip_address, port=node.node_manager_port)
    return list(await raylet.async_get_worker_pids())
