"""Workers that are forked, and those that cannot be."""

import contextlib
import dataclasses
import json
import os
import pickle
import signal
import subprocess
import sys
import tempfile

import psutil
import pytest
import ray

import emulator
from emulator.cluster import membership, ray_internals
from emulator.cluster.capacity import Machine
from emulator.cluster.fork_server import client, loading
from emulator.cluster.fork_server.client import ForkServer
from emulator.cluster.preloading import preload
from emulator.cluster.ray_internals import launcher
from emulator.usercode.shipping import Importable
from emulator.world.building import build_world
from nodes import Protocol
from support import Launched, run, wait_until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux has a fork server")
COMPARISON = """
import json, os, random, resource, signal, sys
import numpy, psutil, ray
from emulator.cluster import membership, ray_internals
from emulator.cluster.preloading import preload
from emulator.cluster.runtime import ray_runtime
from emulator.scenario import Scenario
from emulator.world.building import build_world

@ray.remote(num_cpus=0)
class Probe:
    def look(self):
        own = psutil.Process()
        status = dict(line.split(":") for line in open("/proc/self/status") if line.count(":") == 1)
        return {
            "parent": own.parent().name(),
            "draws": [random.random(), numpy.random.random()],
            "same": {
                "environment": dict(os.environ),
                "folder": os.getcwd(),
                "input": os.readlink("/proc/self/fd/0"),
                "logs": [str(own.pid) in os.readlink(f"/proc/self/fd/{it}") for it in (1, 2)],
                "status": [status[it] for it in ("SigBlk", "SigIgn", "SigCgt", "Umask")],
                "interrupt": str(signal.getsignal(signal.SIGINT)),
                "files": resource.getrlimit(resource.RLIMIT_NOFILE),
                "scheduling": [own.nice(), own.cpu_affinity()],
                "oom": open("/proc/self/oom_score_adj").read(),
                "group": [os.getpgid(0) == own.pid, os.getsid(0)],
                "flags": [it.partition("=")[0] for it in sys.argv],
                "title": own.cmdline()[0],
                "collector": __import__("gc").isenabled(),
            },
        }

def look(**options):
    probes.append(Probe.options(**options).remote())
    return ray.get(probes[-1].look.remote())

probes, said = [], []
os.umask(0o027)
signal.signal(signal.SIGHUP, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_NOFILE, (1024, resource.getrlimit(resource.RLIMIT_NOFILE)[1]))
with ray_runtime(None) as ready:
    ready.result()
    ours = psutil.Process().children(recursive=True)
    found = {"at_start": [it.name() for it in ours], "forked": look(), "second": look()}
    found["with_env"] = look(runtime_env={"env_vars": {"WSN_GIVEN": "1"}})
    next(it for it in ours if it.name().startswith("wsn::")).kill()
    network = build_world(Scenario(protocol="flood")).network
    found["loaded"] = preload(network, membership.listed(), said.append)
    found |= {"fresh": look(), "said": said, "orphan": ray.get(probes[0].look.remote())}
print(json.dumps(found))
"""
LOADED = """
import json, sys
import emulator, psutil, ray
from emulator.cluster import membership
from emulator.cluster.preloading import preload
from emulator.cluster.runtime import ray_runtime
from emulator.engine.backend.precompile import compile_kernels
from emulator.world.building import build_world
from protocols.deployment import Lodico

class Looking(Lodico):
    def at_end(self):
        threads = [psutil.Process(it.id).name() for it in psutil.Process().threads()]
        self.node.report(modules=" ".join(sys.modules), threads=" ".join(threads))

@ray.remote(num_cpus=0)
class Counting:
    def loads(self):
        from numba.core.caching import Cache

        loads, load = [], Cache._load_overload
        Cache._load_overload = lambda *given: loads.append(1) or load(*given)
        compile_kernels(network)
        return len(loads)

compile_kernels(network := build_world(emulator.Scenario(protocol="lodico")).network)
with ray_runtime(None) as ready:
    ready.result()
    before = ray.get((early := Counting.remote()).loads.remote())
    assert preload(network, membership.listed(), sys.exit)
    after = ray.get((late := Counting.remote()).loads.remote())
    report = emulator.run(protocol=Looking, nodes=4, actors=2).reports[0]
print(json.dumps([[before, after], report]))
"""
NOTING = """
import os
from protocols.messaging import Flood

def note():
    with open({log!r}, "a") as log:
        print(os.getpid(), file=log)

note()

class Noting(Flood):
    @classmethod
    def prepare(cls, params):
        note()

def heat(x, y, t):
    return 0
"""
SERVERS_MODULES = """
import sys
from emulator.cluster.fork_server import server
server.loading.import_modules()
assert server.loading.load_machine_code(sys.stdin.buffer.read()) is None
print(*sys.modules)
"""
STRANGER = """
import os, socket, sys
from emulator.cluster.ray_internals import launcher

def as_nobody(call, *arguments):
    os.seteuid(65534)
    try:
        return call(*arguments)
    finally:
        os.seteuid(0)

folder = sys.argv[1]
for name in ("fork", "load"):
    with socket.socket(socket.AF_UNIX) as caller:
        as_nobody(caller.connect, f"{folder}/forks/{name}")
        assert caller.recv(1) == b""
with socket.socket(socket.AF_UNIX) as theirs:
    theirs.bind(f"{folder}/theirs")
    as_nobody(theirs.listen)
    launcher._PATIENCE_SECONDS = None
    assert not launcher._forked(f"{folder}/theirs", [])
"""


def network_of(protocol, **settings):
    return build_world(emulator.Scenario(protocol=protocol, **settings)).network


def own_server():
    return next(it for it in psutil.Process().children() if it.name().startswith("wsn::"))


@pytest.fixture
def folder():
    """A socket's path must be short."""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        yield folder


@pytest.fixture
def server(folder):
    with contextlib.closing(ForkServer(folder)) as server:
        yield server


def launch(path):
    """As the raylet would, but with a worker that only prints."""
    worker = sys.executable, "setup_worker.py", "-c", "print('fresh')", "--language=PYTHON"
    command = sys.executable, "-I", "-S", launcher.__file__, path, *worker
    return subprocess.check_output(command, text=True).strip()


@pytest.mark.slow
def test_a_forked_worker_is_like_a_fresh_one_which_is_the_fallback(tmp_path):
    with Launched(sys.executable, "-c", COMPARISON, cwd=tmp_path) as script:
        assert script.finish() == 0, script.err.read_text()
    found = json.loads(script.out.read_text())
    forked, second, fresh = found["forked"], found["second"], found["fresh"]
    assert forked["parent"].startswith("wsn::ForkServe")
    assert fresh["parent"] == found["with_env"]["parent"] == "raylet"
    assert forked["same"] == fresh["same"] == found["orphan"]["same"]
    assert len(forked["same"]["environment"]["RAY_AUTH_TOKEN"]) == 64
    assert not set(forked["draws"]) & set(second["draws"])
    assert found["with_env"]["same"]["environment"]["WSN_GIVEN"] == "1"
    assert not any(name.startswith("ray::") for name in found["at_start"])  # no agent, no worker
    assert (found["loaded"], found["said"]) == (
        False,
        ["The fork server on 127.0.0.1 has stopped, so its actors start slowly"],
    )


@pytest.mark.slow
def test_an_actor_has_its_modules_and_machine_code_from_the_server(tmp_path):
    with Launched(sys.executable, "-c", LOADED, cwd=tmp_path) as script:
        assert script.finish() == 0, script.err.read_text()
    loads, report = json.loads(script.out.read_text())
    shipped = pickle.dumps((loading.without_users_code(network_of("lodico")), 2))
    known = subprocess.check_output([sys.executable, "-c", SERVERS_MODULES], input=shipped)
    late = set(report["modules"].split()) - set(known.decode().split())
    assert {name for name in late if name.partition(".")[0] not in sys.stdlib_module_names} == set()
    assert loads[0] > 0 and loads[1] == 0
    assert "worker.io" in report["threads"] and "task_event_buff" not in report["threads"]


def test_a_users_code_runs_in_actors_and_never_in_the_server(shared_ray, tmp_path):
    (file := tmp_path / "noting.py").write_text(NOTING.format(log=str(log := tmp_path / "log")))
    run(
        f"{file}:Noting",
        nodes=2,
        backend="ray",
        actors=2,
        phenomena={"heat": {"function": f"{file}:heat"}},
    )
    pids = set(map(int, log.read_text().split()))
    assert len(pids) >= 3 and own_server().pid not in pids


def test_ray_ends_a_forked_actor_with_its_children(shared_ray):
    @ray.remote(num_cpus=0)
    class Parent:
        def family(self):
            return os.getpid(), subprocess.Popen(["sleep", "600"]).pid

    actor = Parent.remote()
    family = [psutil.Process(pid) for pid in ray.get(actor.family.remote())]
    ray.kill(actor)
    assert not psutil.wait_procs(family, timeout=60)[1]


def test_a_machine_without_a_server_is_named_if_it_gets_a_crowd(shared_ray):
    other, said = Machine("ab" * 28, "127.0.0.2", 2, 0), []
    assert not preload(network_of("flood"), [other] * 2, said.append) and not said
    assert not preload(network_of("flood"), [other] * 3, said.append)
    assert "127.0.0.2 are not forked" in said[0] and "3 actors start slowly" in said[0]


class Outsider(Protocol):
    pass


def test_the_server_refuses_what_is_not_built_in(tmp_path):
    (file := tmp_path / "noting.py").write_text(NOTING.format(log=str(log := tmp_path / "log")))
    installed = network_of("flood")
    node_type = installed.node_types[0]._replace(code=Importable("theirs", "theirs:Own"))
    networks = [
        network_of(f"{file}:Noting"),
        network_of(Outsider),
        network_of("flood", phenomena={"heat": {"function": f"{file}:heat"}}),
        network_of("flood", phenomena={"heat": {"function": lambda x, y, t: 0}}),
        dataclasses.replace(installed, node_types=(node_type,)),
    ]
    log.unlink()
    for network in networks:
        assert "is not built in" in loading.load_machine_code(pickle.dumps((network, 1)))
        shipped = pickle.dumps((loading.without_users_code(network), 1))
        assert loading.load_machine_code(shipped) is None
    assert not log.exists()


@pytest.mark.slow
def test_only_its_owner_can_use_the_server(server, folder):
    server.start()
    assert os.stat(f"{folder}/forks").st_mode & 0o777 == 0o700
    if os.geteuid():
        pytest.skip("needs root, to be another user")
    for path in (folder, *(f"{folder}/forks/{name}" for name in ("", "fork", "load"))):
        os.chmod(path, 0o777)
    subprocess.run([sys.executable, "-c", STRANGER, folder], check=True, timeout=120)
    assert not server.has_stopped()


@pytest.mark.slow
def test_a_server_with_threads_forks_nothing(server, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(
        "import threading\nthreading.Thread(target=threading.Event().wait, daemon=True).start()"
    )
    with monkeypatch.context() as patch:
        patch.setenv("PYTHONPATH", str(tmp_path))
        path = server.start()
    assert launch(path) == "fresh"
    assert server.load(b"") == "has stopped (it has 2 threads, so a fork is not safe)"


@pytest.mark.slow
def test_a_frozen_server_is_ended(server, monkeypatch):
    path = server.start()
    assert "cannot load the run's code" in server.load(b"not a network")
    server._process.send_signal(signal.SIGSTOP)
    monkeypatch.setattr(launcher, "_PATIENCE_SECONDS", 0.1)
    with pytest.raises(TimeoutError):
        launcher._forked(path, [])
    monkeypatch.setattr(client, "_PATIENCE_SECONDS", 0.1)
    assert server.load(b"") == "has stopped"
    assert launch(path) == "fresh"


@pytest.mark.slow
def test_a_server_ends_with_its_input(server):
    server.start()
    server._process.stdin.close()
    wait_until(server.has_stopped)


def test_the_private_ray_has_the_label_of_its_server(shared_ray):
    assert [machine.forks for machine in membership.listed()] == [True]
    assert os.path.exists(os.path.join(ray_internals.node_folder(), "forks", "fork"))
