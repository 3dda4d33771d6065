"""The embedded Ray, watched from outside."""

import ipaddress
import json
import os
import re
import shutil
import signal
import subprocess
import time
from multiprocessing import AuthenticationError

import psutil
import pytest

from emulator.cluster import connections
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


@pytest.mark.slow
def test_a_ray_that_the_caller_started_is_used_and_left_running(tmp_path):
    (tmp_path / "caller.py").write_text(
        "import ray, emulator\n"
        "from emulator.cluster.ray_internals import connect\n"
        "connect('local')\n"
        f"print(emulator.run(protocol={str(HOP_COUNT)!r}, actors=3).actors)\n"
        "print(ray.get(ray.put('alive')))\n"
    )
    with Launched(
        os.path.join(os.path.dirname(EMULATE), "python"), "caller.py", cwd=tmp_path
    ) as caller:
        assert caller.process.wait(120) == 0, caller.err.read_text()
    assert caller.out.read_text().split() == ["3", "alive"]


def test_a_connection_needs_the_secret():
    address = connections.listen("127.0.0.1", b"right", lambda wire: wire.send_bytes(b"welcome"))
    with pytest.raises(AuthenticationError):
        connections.connect(address, b"wrong")
    assert connections.connect(address, b"right").recv_bytes() == b"welcome"
