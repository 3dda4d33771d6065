"""Real heads and workers: their token, their limits, and their loss."""

import contextlib
import json
import socket
import sys

import psutil
import pytest

from emulator.cluster import serving
from support import EMULATE, Launched, wait_until

CARELESS = {"RAY_AUTH_TOKEN": "made-for-this-test", "RAY_AUTH_MODE": "disabled"}
CAREFUL = CARELESS | {"RAY_AUTH_MODE": "token"}
PRIVATE = """
import os, subprocess, sys
import ray
from emulator.cluster import ray_internals
from emulator.cluster import serving
from emulator.cluster.cleanup import own_folder
from emulator.cluster.runtime import ray_runtime
from emulator.errors import InputError

with ray_runtime(None) as ready:
    ready.result()
    print(ray.get(ray.remote(lambda: os.environ["RAY_AUTH_MODE"]).remote()))
    check = [sys.argv[1], "cluster", "check", "--address", ray.get_runtime_context().gcs_address]
    print("wants its token" in subprocess.run(check, capture_output=True, text=True).stderr)

port = int(sys.argv[2])
with own_folder() as folder, ray_internals.ray_node("127.0.0.1", 1, folder, port, ""):
    with ray_runtime(f"127.0.0.1:{port}") as ready:
        ready.result()
        print(ray.get(ray.remote(lambda: os.environ["RAY_AUTH_MODE"]).remote()))
    try:
        serving.serve_worker(f"127.0.0.1:{port}", 1, sys.exit)
    except InputError as error:
        print("asks for no token" in str(error))
"""
TICKING = """
import time
from nodes import Protocol

class Ticking(Protocol):
    def start(self):
        if self.node.now == 50:
            self.node.log("under way")
        time.sleep(0.01)
        self.node.after(1, self.start)
"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "variables", "complaint"),
    [
        ("--protocol flood", {}, "set RAY_AUTH_TOKEN to the one that its head has"),
        ("sweep --protocol flood --seeds 2", {}, "set RAY_AUTH_TOKEN to the one"),
        ("cluster check --wait 600", {"RAY_AUTH_TOKEN": ""}, "set RAY_AUTH_TOKEN to the one"),
        (
            "cluster check",
            {"RAY_AUTH_TOKEN_PATH": "absent"},
            "cannot be opened or is empty: absent",
        ),
        ("cluster check", {"RAY_AUTH_MODE": "bogus"}, "set it to 'token' or 'disabled'"),
    ],
)
def test_a_missing_token_is_named(tmp_path, monkeypatch, line, variables, complaint):
    for name in CAREFUL:
        monkeypatch.delenv(name, raising=False)
    with socket.create_server(("127.0.0.1", 0)) as mute:
        command = EMULATE, *line.split(), "--address", f"127.0.0.1:{mute.getsockname()[1]}"
        with Launched(*command, cwd=tmp_path, env=variables | {"HOME": str(tmp_path)}) as user:
            assert user.finish() == 2
    assert complaint in user.err.read_text().splitlines()[-1]


def test_a_share_of_a_cpu_is_offered_as_one_and_named(monkeypatch):
    monkeypatch.setattr(serving, "usable_cpus", lambda: 1)
    monkeypatch.setattr(serving, "cpu_quota", lambda: 0.5)
    assert "offers 1 CPU, but has a quota of 0.5" in serving._offer(None)
    assert serving._offer(0) == "This machine offers 0 CPUs"


@pytest.mark.slow
def test_a_private_ray_has_a_token_and_an_open_cluster_can_still_be_used(tmp_path):
    command = sys.executable, "-c", PRIVATE, EMULATE, free_port()
    with Launched(*command, cwd=tmp_path, env=CARELESS) as script:
        assert script.finish() == 0, script.err.read_text()
    assert script.out.read_text().split() == ["token", "True", "disabled", "True"]


@pytest.mark.slow
def test_a_head_from_a_careless_shell_to_its_end_during_a_run(tmp_path):
    address = f"127.0.0.1:{(port := free_port())}"
    (tmp_path / "ticking.py").write_text(TICKING)
    with contextlib.ExitStack() as stack:

        def start(line, env=CARELESS):
            shell = f"ulimit -Sn 1024 && exec {EMULATE} {line}"
            return stack.enter_context(Launched("sh", "-c", shell, cwd=tmp_path, env=env))

        (head := start(f"cluster head --port {port} --cpus 0")).wait_for("Ready")
        idle = start(f"--address {address} --protocol flood", CAREFUL)
        assert (idle.finish(), "has no CPUs" in idle.err.read_text()) == (2, True)
        (worker := start(f"cluster worker --address {address} --cpus 1")).wait_for("Ready")
        stranger = start(f"cluster check --address {address}")
        assert stranger.finish() == 2
        assert "wants its token: unset RAY_AUTH_MODE" in stranger.err.read_text()
        for node in (head, worker):
            (raylet,) = (each for each in node.family() if each.name() == "raylet")
            assert raylet.environ()["RAY_AUTH_MODE"] == "token"
            soft, hard = raylet.rlimit(psutil.RLIMIT_NOFILE)
            assert soft >= min(hard, 65536)

        flags = "--protocol ticking.py --nodes 1 --duration 1e6 --sample-interval 10 --out run"
        (user := start(f"--address {address} {flags}", CAREFUL)).wait_for("under way")
        assert not any(it.name().startswith("wsn::") for it in head.family())
        (server,) = (
            it
            for it in psutil.Process(worker.process.pid).children()
            if it.name().startswith("wsn::")
        )
        assert any(it.name().startswith("ray::NodeActor") for it in server.children())
        server.kill()
        worker.wait_for("The fork server has stopped")
        head.process.terminate()
        wait_until(lambda: user.process.poll() is not None, seconds=45)
        assert (user.finish(), head.finish()) == (1, 0)
    assert f"error: the cluster's head at {address} has stopped" in user.err.read_text()
    assert json.loads((tmp_path / "run/summary.json").read_text())["ended_by"] == "error"
    assert len((tmp_path / "run/metrics.csv").read_text().splitlines()) > 3
