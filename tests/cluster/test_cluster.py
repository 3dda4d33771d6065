import json
import os
import re
import shutil
import socket
import subprocess
from collections import Counter

import pytest
import yaml

from emulator.cluster.capacity import Machine, spread
from hosts import Network
from support import EMULATE, ROOT, Launched, read_csv, run, write_mortal

COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
SERVICES = COMPOSE["services"]
TOKEN = {"RAY_AUTH_TOKEN": "made-for-this-test"}


def succeed(command):
    assert command.finish() == 0, command.err.read_text()
    return command.out.read_text()


def network_of(host):
    return os.readlink(f"/proc/{host.pid}/ns/net")


def nodes_by_network(command):
    return Counter(re.findall(r"ends in (net:\[\d+\])", command.err.read_text()))


@pytest.mark.slow
def test_the_compose_files_commands_on_separate_hosts(emulate, tmp_path):
    flags = [*write_mortal(tmp_path), "--layout", "nodes.txt", "--json"]
    (tmp_path / "nodes.txt").write_text("".join(f"{n} {n * 9} {n % 4 * 20}\n" for n in range(30)))
    digest = emulate("--backend local", *flags).json["digest"]
    with Network(tmp_path, SERVICES["head"]["environment"] | TOKEN) as network:
        head, *workers = (network.add_host() for _ in range(3))
        desk = network.add_host(tmp_path)
        network.start(head, *SERVICES["head"]["command"]).wait_for("Ready")
        flags += ["--address", "head:6379"]

        idle = network.start(desk, "emulate", *flags, cwd=tmp_path)
        assert (idle.finish(), "has no CPUs" in idle.err.read_text()) == (2, True)
        stranger = network.start(desk, "env", "RAY_AUTH_TOKEN=x", "emulate", *flags, cwd=tmp_path)
        assert (stranger.finish(), "wants its token" in stranger.err.read_text()) == (2, True)

        for started in [network.start(each, *SERVICES["worker"]["command"]) for each in workers]:
            started.wait_for("Ready")
            assert re.match(r"(Joining .*\n)?Ready", started.err.read_text())
        succeed(network.start(head, *SERVICES["head"]["healthcheck"]["test"][1:]))
        succeed(network.start(workers[0], *SERVICES["worker"]["healthcheck"]["test"][1:]))
        succeed(network.start(desk, *SERVICES["study"]["command"], cwd=tmp_path))
        assert (
            read_csv(tmp_path / "runs/study/runs.csv")[0]["digest"]
            == run("lodico", nodes=50).digest
        )

        calm = network.start(desk, "emulate", *flags, "--actors", 6, cwd=tmp_path)
        summary = json.loads(succeed(calm))
        assert (summary["digest"], summary["recoveries"]) == (digest, 0)
        said = [it for it in calm.err.read_text().splitlines() if not it.endswith(" ...")]
        assert [
            line
            for line in said
            if not line.startswith(("Read ", "Run", "Compiling", "still at", "t=", "under", "ends"))
        ] == []
        hosts = nodes_by_network(calm)  # the nodes at the ends of the row weigh less
        assert sorted(hosts[network_of(each)] for each in workers) == [14, 16]

        parted = network.start(desk, "emulate", *flags, "--actors", 2, cwd=tmp_path)
        parted.wait_for("under way")
        network.set_link(3, "down")
        parted.wait_for("10.77.0.3 does not answer")
        network.set_link(3, "up")
        summary = json.loads(succeed(parted))
        assert (summary["digest"], summary["recoveries"]) == (digest, 1)
        assert nodes_by_network(parted) == {network_of(workers[0]): 30}

        stricken = network.start(desk, "emulate", *flags, "--actors", 2, cwd=tmp_path)
        stricken.wait_for("under way")
        workers[1].kill()
        summary = json.loads(succeed(stricken))
        assert (summary["digest"], summary["recoveries"]) == (digest, 1)
        assert nodes_by_network(stricken) == {network_of(workers[0]): 30}


@pytest.mark.slow
def test_a_worker_with_another_version_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    (other := tmp_path / "site/numba-0.1.dist-info").mkdir(parents=True)
    (other / "METADATA").write_text("Name: numba\nVersion: 0.1\n")
    altered = TOKEN | {"PYTHONPATH": str(other.parent)}
    with Launched(EMULATE, "cluster", "head", "--port", port, cwd=tmp_path, env=altered) as head:
        head.wait_for("Ready")
        with Launched(EMULATE, "--address", f"localhost:{port}", cwd=tmp_path, env=TOKEN) as user:
            assert user.finish() == 2
        head.process.terminate()
        assert head.finish() == 0
    assert "version mismatch: numba" in user.err.read_text()
    assert "0.1 on 127.0.0.1" in user.err.read_text()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ("--address 127.0.0.1:{closed}", "cannot reach a Ray head"),
        ("--address 127.0.0.1:{mute}", "does not answer as Ray would"),
        ("--address ray://127.0.0.1:{closed}", "Ray Client will not do"),
        ("--address 127.0.0.1:port", "should look like HOST:6379"),
        ("--actors per-node --nodes 200000", "Use --actors auto"),
    ],
)
def test_what_cannot_work_is_refused(tmp_path, flags, complaint):
    with socket.create_server(("127.0.0.1", 0)) as mute, socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        flags = flags.format(mute=mute.getsockname()[1], closed=closed.getsockname()[1])
        with Launched(
            EMULATE, "--protocol", "flood", *flags.split(), cwd=tmp_path, env=TOKEN
        ) as user:
            assert user.finish() == 2
    assert complaint in user.err.read_text().splitlines()[-1]
    assert "Traceback" not in user.err.read_text()


def test_actors_are_spread_by_cpus():
    small, large = Machine("a", "", 2, 0), Machine("b", "", 6, 0)
    assert spread(4, [small, large]) == [small, large, large, large]


def test_compose_accepts_the_file_only_with_a_token():
    if shutil.which("docker-compose") is None:
        pytest.skip("needs docker-compose")
    tokenless = {name: value for name, value in os.environ.items() if name not in TOKEN}
    for environment, status in ((tokenless | TOKEN, True), (tokenless, False)):
        done = subprocess.run(["docker-compose", "config", "-q"], cwd=ROOT, env=environment)
        assert (done.returncode == 0) == status
    assert COMPOSE["networks"]["cluster"]["internal"]
    assert not any("ports" in service for service in SERVICES.values())
