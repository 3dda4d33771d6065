"""Changes what a raylet starts: its workers and its agents."""

import contextlib
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

from ray import _raylet
from ray._private import ray_constants, services

_NOT_IN_USE = -1
_DASHBOARD_PORTS = ("METRICS_AGENT", "METRICS_EXPORT", "DASHBOARD_AGENT_LISTEN")


@contextlib.contextmanager
def lean_raylet(fork_socket: str | None) -> Iterator[None]:
    """A raylet that starts meanwhile has no agent until it needs one, and may fork its workers."""
    start = services.start_ray_process

    def start_changed(command: list[str], kind: str, **options: Any) -> Any:
        if kind == ray_constants.PROCESS_TYPE_RAYLET:
            flags = dict(word.split("=", 1) for word in command[1:] if "=" in word)
            changes = _idle_agents(flags) | (_forked(flags, fork_socket) if fork_socket else {})
            command = [*command, *(f"{flag}={value}" for flag, value in changes.items())]
        return start(command, kind, **options)

    with mock.patch.object(services, "start_ray_process", start_changed):
        yield


def _forked(flags: dict[str, str], fork_socket: str) -> dict[str, str]:
    launcher = _script("launcher.py", fork_socket)
    return {
        "--python_worker_command": f"{launcher} {flags['--python_worker_command']}",
        # A worker that started ahead would be forked before the server has loaded a run's code.
        "--num_prestart_python_workers": "0",
    }


def _idle_agents(flags: dict[str, str]) -> dict[str, str]:
    """The dashboard's agent has nothing to do where there is no dashboard."""
    native: Any = _raylet
    session, node = flags["--session_dir"], flags["--node_id"]
    for port in _DASHBOARD_PORTS:
        native.persist_port(session, node, getattr(native, f"{port}_PORT_NAME"), _NOT_IN_USE)
    port_file = native.get_port_filename(node, native.RUNTIME_ENV_AGENT_PORT_NAME)
    holder = _script(
        "idle_agent.py", "hold", flags["--node_ip_address"], os.path.join(session, port_file)
    )
    return {
        "--dashboard_agent_command": _script("idle_agent.py"),
        "--runtime_env_agent_command": f"{holder} {flags['--runtime_env_agent_command']}",
    }


def _script(name: str, *arguments: str) -> str:
    """Without `site`, Python starts in a few milliseconds."""
    path = str(Path(__file__).with_name(name))
    return subprocess.list2cmdline([sys.executable, "-I", "-S", path, *arguments])
