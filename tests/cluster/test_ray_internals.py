"""The embedded Ray, watched from outside."""

import ipaddress
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from multiprocessing import AuthenticationError
from pathlib import Path

import psutil
import pytest

from emulator.cluster import connections
from emulator.cluster.ray_internals import node
from support import EMULATE, HOP_COUNT, Launched, read_csv, run, wait_until

ENDLESS = """
from nodes import Protocol

class Endless(Protocol):
    def start(self):
        self.node.report(last=self.node.now)
        if self.node.now == 5:
            self.node.log("under way")
        while self.node.now == {stuck_at}:
            open({stuck_file!r}, "w").close()
        self.node.after(1, self.start)
"""


def launch_endless(folder, backend, stuck_at=-1):
    (folder / "p.py").write_text(
        ENDLESS.format(stuck_at=stuck_at, stuck_file=str(folder / "stuck"))
    )
    flags = f"--protocol p.py --nodes 20 --actors 2 --duration 1e9 --out run --backend {backend}"
    return Launched(EMULATE, *flags.split(), cwd=folder)


def is_loopback(text):
    address = ipaddress.ip_address(text)
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


@pytest.mark.slow
def test_nothing_leaves_the_machine_and_other_rays_are_left_alone(tmp_path):
    isolated = ["unshare", "--net", "--map-root-user"]
    if not all(map(shutil.which, ("strace", "unshare", "ip"))) or subprocess.call(
        [*isolated, "true"]
    ):
        pytest.skip("needs strace and a network namespace")
    (tmp_path / "nodes.py").write_text(HOP_COUNT.read_text())
    long_folder = tmp_path / ("t" * 120)
    long_folder.mkdir()
    script = (
        "ip link set lo up && exec strace -f --seccomp-bpf -o calls -e trace=connect,sendto,bind "
        f"{EMULATE} --protocol nodes.py --nodes 20 --actors 2 --json"
    )
    hostile = {"RAY_ADDRESS": "127.0.0.1:1", "TMPDIR": str(long_folder), "HOME": str(tmp_path)}
    with Launched(*isolated, "sh", "-c", script, cwd=tmp_path, env=hostile) as command:
        assert command.finish() == 0, command.err.read_text()
    assert json.loads(command.out.read_text())["digest"] == run(HOP_COUNT, nodes=20).digest
    lines = [it for it in command.err.read_text().splitlines() if not it.endswith(" ...")]
    assert [
        line for line in lines if not line.startswith(("Running", "t=", "Compiling", "still at"))
    ] == []
    calls = [line for line in (tmp_path / "calls").read_text().splitlines() if " bind(" not in line]
    addresses = re.findall(r'(?:inet_addr\(|AF_INET6, )"([^"]+)"', "\n".join(calls))
    assert addresses
    assert all(map(is_loopback, addresses))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("backend", "number", "whole_group"),
    [("ray", signal.SIGINT, True), ("ray", signal.SIGTERM, False), ("local", signal.SIGINT, False)],
)
def test_a_signal_keeps_the_results_and_leaves_no_process(tmp_path, backend, number, whole_group):
    with launch_endless(tmp_path, backend) as command:
        command.wait_for("under way")
        listening = [
            connection.laddr.ip
            for process in command.family()
            for connection in process.net_connections()
            if connection.status == psutil.CONN_LISTEN
        ]
        (os.killpg if whole_group else os.kill)(command.process.pid, number)
        assert command.finish() == 130
    assert bool(listening) == (backend == "ray")
    assert all(map(is_loopback, listening))
    assert "Traceback" not in command.err.read_text()
    summary = json.loads((tmp_path / "run/summary.json").read_text())
    assert (summary["complete"], summary["digest"]) == (False, None)
    assert all(float(row["last"]) >= 4 for row in read_csv(tmp_path / "run/nodes.csv"))


@pytest.mark.slow
def test_a_killed_driver_leaves_no_process_and_no_file(tmp_path):
    with launch_endless(tmp_path, "ray") as command:
        command.wait_for("under way")
        (server,) = (
            it
            for it in psutil.Process(command.process.pid).children()
            if it.name().startswith("wsn::")
        )
        assert len(server.children()) >= 2
        folder = Path(os.readlink(f"/proc/{server.pid}/fd/2")).parents[1]
        command.process.kill()
        assert command.finish() == -signal.SIGKILL
    assert not folder.exists()


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_run_whose_handler_is_stuck(tmp_path, number):
    """Ending takes longer than the 3 s after which Ray's own SIGTERM handler would abort."""
    with launch_endless(tmp_path, "ray", stuck_at=30) as command:
        wait_until((tmp_path / "stuck").exists)
        time.sleep(2.5)
        command.process.send_signal(number)
        assert command.finish() == 130
    assert json.loads((tmp_path / "run/summary.json").read_text())["ended_by"] == "interrupt"
    assert "stopped while Endless.start of node" in command.err.read_text()
    assert "SIGTERM received" not in command.err.read_text()


CALLER = """
import sys
import emulator, ray
from emulator.cluster import joining
from emulator.cluster.cleanup import own_folder
from emulator.cluster.ray_internals import start_private

with own_folder() as folder:
    start_private(folder)
    usual, joining.versions = joining.versions, lambda: {"numba": "0.1"}
    try:
        emulator.run(protocol="flood")
    except emulator.InputError as error:
        print(error, file=sys.stderr)
    joining.versions = usual
    print(emulator.run(protocol=sys.argv[1], actors=3).actors)
    print(ray.get(ray.put("alive")))
    ray.shutdown()
"""


@pytest.mark.slow
def test_a_ray_that_the_caller_started_is_checked_used_and_left_running(tmp_path):
    with Launched(sys.executable, "-c", CALLER, HOP_COUNT, cwd=tmp_path) as caller:
        assert caller.finish() == 0, caller.err.read_text()
    assert caller.out.read_text().split() == ["3", "alive"]
    assert "version mismatch: numba is 0.1 here" in caller.err.read_text()


JOB = """
import os
import emulator, ray
from emulator.cluster.runtime import ray_runtime

os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
before = dict(os.environ)
with ray_runtime(None) as ready:
    ready.result()
    print(ray.cluster_resources()["CPU"])
    print(emulator.run(protocol="beacon", nodes=2000, duration=1).actors)
print(dict(os.environ) == before)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs an affinity")
def test_a_private_ray_has_the_jobs_cpus_and_not_its_runtime_env(tmp_path):
    job = {
        "RAY_JOB_CONFIG_JSON_ENV_VAR": '{"runtime_env": {"working_dir": "gcs://_ray_pkg_0.zip"}}',
        "RAY_OVERRIDE_RESOURCES": '{"CPU": 64}',
        "RAY_REDIS_ADDRESS": "127.0.0.1:1",
    }
    with Launched(sys.executable, "-c", JOB, cwd=tmp_path, env=job) as script:
        assert script.finish() == 0, script.err.read_text()
    assert script.out.read_text().split() == ["1.0", "1", "True"]
    assert "--address auto would use the job's cluster" in script.err.read_text()


def test_a_node_offers_what_the_job_has(monkeypatch):
    monkeypatch.setattr(node, "usable_cpus", lambda: 3)
    monkeypatch.setattr(node, "free_memory", lambda: 10**9)
    with node.new_node("127.0.0.1", None, None) as options:
        assert options["num_cpus"] == 3
        assert options["memory"] + options["object_store_memory"] == 10**9


def test_a_connection_needs_the_secret():
    listener = connections.Listener("127.0.0.1", b"right", lambda it: it.send_bytes(b"welcome"))
    address = listener.address
    with pytest.raises(AuthenticationError):
        connections.connect(address, b"wrong")
    assert connections.connect(address, b"right").recv_bytes() == b"welcome"
