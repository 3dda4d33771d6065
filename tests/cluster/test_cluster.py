import socket

import pytest

from emulator.cluster.capacity import Machine, spread
from support import EMULATE, Launched

TOKEN = {"RAY_AUTH_TOKEN": "made-for-this-test"}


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
