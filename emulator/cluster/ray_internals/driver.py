"""Connects this process to a Ray, which may be a new one of its own."""

import contextlib
import logging
import os
import secrets
from pathlib import Path
from typing import Any
from unittest import mock

import ray
from ray._private import ray_constants, worker
from ray._private.runtime_env.constants import RAY_JOB_CONFIG_JSON_ENV_VAR
from ray.job_config import JobConfig

from emulator.cluster.ray_internals.node import StartForkServer, bound_to, new_node, skip
from emulator.cluster.ray_internals.tokens import forget_token
from emulator.environment import variables

_OF_ANOTHER_RAY = (
    RAY_JOB_CONFIG_JSON_ENV_VAR,
    ray_constants.WORKER_PROCESS_SETUP_HOOK_ENV_VAR,
    ray_constants.RAY_RUNTIME_ENV_HOOK,
    ray_constants.RESOURCES_ENVIRONMENT_VARIABLE,
    ray_constants.LABELS_ENVIRONMENT_VARIABLE,
    ray_constants.GCS_PORT_ENVIRONMENT_VARIABLE,
    "RAY_ENABLE_K8S_TOKEN_AUTH",
    "RAY_REDIS_ADDRESS",
    "RAY_gcs_storage",
)
"""Variables that a Ray job or a cluster's machine may have, which are not for a private Ray."""


def own_import_path() -> list[str]:
    """What another process needs first on its path, to import this very emulator."""
    root = str(Path(__file__).parents[3])
    return [] if root.endswith("-packages") else [root]


def is_ray_job() -> bool:
    return RAY_JOB_CONFIG_JSON_ENV_VAR in os.environ


class _OwnImportPath(JobConfig):
    """Ray puts the driver's folder first on the workers' path, where a nodes.py would hide ours."""

    def _serialize(self) -> Any:
        self._py_driver_sys_path = own_import_path()
        return super()._serialize()


def start_private(folder: str | None, start_fork_server: StartForkServer | None = None) -> None:
    """A new Ray that listens on loopback, with this process as its driver."""
    # A token of its own, or Ray would write one into the home folder and say so.
    token = {"RAY_AUTH_TOKEN": secrets.token_hex(32), "RAY_AUTH_MODE": "token"}
    with (
        variables(**token, **dict.fromkeys(_OF_ANOTHER_RAY)),
        new_node("127.0.0.1", None, start_fork_server) as options,
    ):
        _init("local", _temp_dir=folder, _memory=options.pop("memory"), **options)


def connect(head: str, ip: str) -> None:
    """To a cluster that has a node at `ip`, on this machine."""
    with bound_to(ip):
        _init(head, _node_ip_address=ip)


def _init(address: str, **options: Any) -> None:
    """`ray.init`, without noise."""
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
        stack.enter_context(mock.patch.object(worker, "listen_error_messages", skip))
        # Ray sets this while its threads run, and would leave it set.
        stack.enter_context(variables(PYTHONBREAKPOINT=os.environ.get("PYTHONBREAKPOINT", "")))
        ray.init(
            address=address,
            job_config=_OwnImportPath(),
            logging_level=logging.CRITICAL,
            log_to_driver=False,
            **options,
        )
