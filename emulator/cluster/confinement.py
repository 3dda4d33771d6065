"""Keeps a Ray that we start on this machine, and quiet. All reliance on Ray's internals is here.

Ray has no public switch for any of this, which is why its version is pinned;
tests/test_confinement.py checks the outcome on real processes.
"""

import contextlib
import logging
import os
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import ray
from ray._private import ray_constants, worker
from ray._private.node import Node
from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]
from ray.job_config import JobConfig

_NO_TELEMETRY = {"RAY_USAGE_STATS_ENABLED": "0"}
_LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}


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
    with mock.patch.multiple(Node, **skipped), mock.patch.dict(os.environ, _NO_TELEMETRY):
        yield


def forget_token() -> None:
    """Ray keeps the first token that it reads, which would lock this process out of other Rays."""
    AuthenticationTokenLoader.instance().reset_cache()


def connect(address: str, **options: Any) -> None:
    """`ray.init`, without noise. The address "local" starts a new Ray that listens on loopback."""
    forget_token()
    with contextlib.ExitStack() as stack:
        # Under `uv run`, Ray would upload the working directory and build an environment anew.
        stack.enter_context(
            mock.patch.object(ray_constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False)
        )
        # This thread prints the cluster's warnings, hundreds of them if there are many actors.
        stack.enter_context(mock.patch.object(worker, "listen_error_messages", _skip))
        if address == "local":
            stack.enter_context(no_outside_calls())
            # A token of its own, or Ray would write one into the home folder and say so.
            token = {"RAY_AUTH_TOKEN": secrets.token_hex(32)}
            stack.enter_context(mock.patch.dict(os.environ, _LOOPBACK | token))
            stack.enter_context(mock.patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False))
            # Counting accelerators can ask a cloud's metadata service, too.
            options |= {"include_dashboard": False, "num_gpus": 0, "resources": {"TPU": 0}}
        ray.init(
            address=address,
            job_config=_OwnImportPath(),
            logging_level=logging.CRITICAL,
            log_to_driver=False,
            **options,
        )
