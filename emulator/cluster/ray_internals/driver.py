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
from ray.job_config import JobConfig

from emulator.cluster.ray_internals.node import BARE, bound_to, no_outside_calls, skip
from emulator.cluster.ray_internals.tokens import forget_token
from emulator.environment import variables


class _OwnImportPath(JobConfig):
    """Ray puts the driver's folder first on the workers' path, where a nodes.py would hide ours."""

    def _serialize(self) -> Any:
        root = str(Path(__file__).parents[3])
        self._py_driver_sys_path = [] if root.endswith("-packages") else [root]
        return super()._serialize()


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
        stack.enter_context(mock.patch.object(worker, "listen_error_messages", skip))
        # Ray sets this while its threads run, and would leave it set.
        stack.enter_context(variables(PYTHONBREAKPOINT=os.environ.get("PYTHONBREAKPOINT", "")))
        stack.enter_context(bound_to(ip))
        options: dict[str, Any] = {"_node_ip_address": ip}
        if address == "local":
            stack.enter_context(no_outside_calls())
            # A token of its own, or Ray would write one into the home folder and say so.
            token = {"RAY_AUTH_TOKEN": secrets.token_hex(32), "RAY_AUTH_MODE": "token"}
            stack.enter_context(variables(**token))
            forget_token()
            options = BARE | {"_temp_dir": folder}
        ray.init(
            address=address,
            job_config=_OwnImportPath(),
            logging_level=logging.CRITICAL,
            log_to_driver=False,
            **options,
        )
