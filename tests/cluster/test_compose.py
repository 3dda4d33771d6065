"""The image and the Compose cluster, on a Docker engine."""

import json
import os
import re
import shutil
import subprocess
import uuid
from collections import Counter

import pytest
import yaml

from support import ROOT, Launched, read_csv, run, wait_until, write_mortal

COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
MACHINES = {name: it for name, it in COMPOSE["services"].items() if "profiles" not in it}
TOKEN = {"RAY_AUTH_TOKEN": "made-for-this-test"}
OTHER_USER = "4321:4321"
"""One that the image does not know."""
SHARING = """
import os, sys, ray
from emulator.cluster import joining, membership
from emulator.cluster.runtime import ray_runtime

@ray.remote(num_cpus=0)
class Host:
    def make(self):
        os.write(number := os.memfd_create("shared"), b"shared")
        return f"/proc/{os.getpid()}/fd/{number}"

    def read(self, path):
        return open(path).read(), open(f"/proc/{os.getppid()}/comm").read()[:5], os.getuid()

with ray_runtime("head:6379") as ready:
    ready.result()
    for machine in membership.listed():
        one, other = (Host.options(scheduling_strategy=joining.on(machine)).remote() for _ in "ab")
        found = ray.get(other.read.remote(one.make.remote()))
        print(machine.cpus, 1e9 < machine.memory < 2**31, *found)
"""


def succeeds(*command):
    return shutil.which(command[0]) and subprocess.run(command, capture_output=True).returncode == 0


def compose_tool():
    for tool in (["docker", "compose"], ["docker-compose"]):
        if succeeds(*tool, "version"):
            return tool
    pytest.skip("needs Docker Compose")


def docker(*arguments):
    return subprocess.check_output(["docker", *arguments], text=True, stderr=subprocess.STDOUT)


class Cluster:
    """A Compose project with a name of its own, so that only what it made is removed."""

    def __init__(self, folder, base):
        self.folder, self.name = folder, f"wsntest{uuid.uuid4().hex[:8]}"
        self.line = [*compose_tool(), "-p", self.name, "-f", str(ROOT / "docker-compose.yml")]
        offline = {name: {"build": {"network": "none"}} for name in MACHINES}
        changes = {"services": offline, "networks": {"broker": {"internal": True}}}
        (folder / "offline.yml").write_text(yaml.safe_dump(changes))
        self.line += ["-f", str(folder / "offline.yml")]
        self.variables = TOKEN | {"WSN_BASE": base, "WSN_USER": OTHER_USER, "WORKER_CPUS": "0.9"}
        self.variables |= {"COMPOSE_DOCKER_CLI_BUILD": "0"}  # version 1 then needs no buildx
        (folder / "work").mkdir()

    def compose(self, *arguments):
        done = subprocess.run(
            [*self.line, *arguments],
            env=os.environ | self.variables,
            capture_output=True,
            text=True,
            timeout=900,
        )
        assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
        return done.stdout

    def containers(self, service):
        return self.compose("ps", "-a", "-q", service).split()

    def start(self, *command):
        """In a container of its own, which is no part of the cluster."""
        options = "--rm", "--no-deps", "-T", "-v", f"{self.folder / 'work'}:/work:ro", "-w", "/work"
        line = *self.line, "run", *options, "study", *command
        return Launched(*line, cwd=self.folder, env=self.variables)

    def remove(self):
        for container in docker(
            "ps", "-aq", "--filter", f"label=com.docker.compose.project={self.name}"
        ).split():
            subprocess.run(["docker", "rm", "-fv", container], capture_output=True)
        self.compose("down", "--volumes", "--rmi", "local")


@pytest.fixture
def cluster(tmp_path):
    if not succeeds("docker", "info"):
        pytest.skip("needs a Docker engine")
    if not (base := os.environ.get("WSN_TEST_BASE")):
        pytest.skip("needs WSN_TEST_BASE to name an image that .ci/base-image has made")
    cluster = Cluster(tmp_path, base)
    yield cluster
    cluster.remove()


def output_of(command):
    assert command.finish() == 0, command.err.read_text()
    return command.out.read_text()


def outcome_of(command):
    """The digest, the count of recoveries, and how many nodes ended in each container."""
    summary = json.loads(output_of(command))
    places = Counter(re.findall(r"ends in (net:\[\d+\])", command.err.read_text()))
    return summary["digest"], summary["recoveries"], sorted(places.values())


@pytest.mark.slow
@pytest.mark.thorough
def test_the_cluster_does_its_study_and_outlives_a_worker(cluster, emulate, tmp_path, monkeypatch):
    cluster.compose("up", "--build", "--detach")
    (study,), workers = cluster.containers("study"), cluster.containers("worker")
    wait_until(lambda: not json.loads(docker("inspect", study))[0]["State"]["Running"], 300)
    assert docker("wait", study).strip() == "0", docker("logs", study)
    assert "slowly" not in (said := docker("logs", study)) and "Warning" not in said, said
    docker("cp", f"{study}:/home/wsn/runs/study", str(tmp_path))
    cases = read_csv(tmp_path / "study/runs.csv")
    assert [case["status"] for case in cases] == ["done"] * 12
    assert cases[0]["digest"] == run("lodico", nodes=50).digest
    assert (tmp_path / "study/report.html").exists()

    for worker in workers:
        (found,) = json.loads(docker("inspect", worker))
        assert found["State"]["Health"]["Status"] == "healthy"
        assert found["HostConfig"]["ReadonlyRootfs"]
        assert "offers 1 CPU, but has a quota of 0.9" in docker("logs", worker)
    (network,) = found["NetworkSettings"]["Networks"]
    assert json.loads(docker("network", "inspect", network))[0]["Internal"]
    with cluster.start("python", "-c", SHARING) as probe:
        assert output_of(probe).splitlines() == ["1.0 True shared wsn:: 4321"] * 2
    check = "emulate", "cluster", "check", "--address", "head:6379"
    with cluster.start("env", "RAY_AUTH_TOKEN=x", *check) as stranger:
        assert (stranger.finish(), "wants its token" in stranger.err.read_text()) == (2, True)

    monkeypatch.chdir(work := tmp_path / "work")
    flags = [*write_mortal(work), "--layout", "nodes.txt", "--json"]
    (work / "nodes.txt").write_text("".join(f"{n} {n * 9} {n % 4 * 20}\n" for n in range(30)))
    digest = emulate("--backend local", *flags).json["digest"]
    line = "emulate", *flags, "--address", "head:6379", "--actors"
    with cluster.start(*line, "6") as calm:
        assert outcome_of(calm) == (digest, 0, [14, 16])  # the nodes at the ends weigh less
    assert not re.search("slowly|Compiling|Warning", calm.err.read_text())

    with cluster.start(*line, "2") as stricken:
        stricken.wait_for("under way")
        docker("kill", workers[0])
        assert outcome_of(stricken) == (digest, 1, [30])

    docker("start", workers[0])
    wait_until(lambda: docker("logs", workers[0]).count("Ready") == 2)
    with cluster.start(*line, "2") as parted:
        parted.wait_for("under way")
        docker("network", "disconnect", network, workers[-1])
        assert outcome_of(parted) == (digest, 1, [30])
    address = found["NetworkSettings"]["Networks"][network]["IPAddress"]
    assert f"{address} does not answer" in parted.err.read_text()


def test_compose_accepts_the_file_only_with_a_token():
    tokenless = {name: value for name, value in os.environ.items() if name not in TOKEN}
    for environment, status in ((tokenless | TOKEN, True), (tokenless, False)):
        done = subprocess.run([*compose_tool(), "config", "-q"], cwd=ROOT, env=environment)
        assert (done.returncode == 0) == status
    assert COMPOSE["networks"]["cluster"]["internal"]
    assert not any("ports" in service for service in MACHINES.values())


def test_the_broker_is_off_by_default_and_published_on_loopback_alone():
    def services(*flags):
        line = [*compose_tool(), *flags, "config"]
        found = subprocess.check_output(line, cwd=ROOT, env=os.environ | TOKEN)
        return yaml.safe_load(found)["services"]

    assert MACHINES.keys() == {"head", "worker", "study"}
    assert all(it["networks"] == ["cluster"] for it in MACHINES.values())
    broker = services("--profile", "mqtt")["mosquitto"]
    assert broker["profiles"] == ["mqtt"] and {*broker["networks"]} == {"cluster", "broker"}
    (port,) = broker["ports"]
    assert "127.0.0.1" in str(port)
    assert re.search(r"pip install .*\[.*mqtt.*\]", (ROOT / "Dockerfile").read_text())
