"""A pool of tasks, and the machines that it runs on, when those fail."""

import socket
import time

import pytest
import ray
from ray.exceptions import OutOfMemoryError

import emulator
from emulator.cluster import joining, membership, ray_internals, task_health, tasks
from emulator.cluster.capacity import Machine

pytestmark = pytest.mark.usefixtures("shared_ray")


def outcomes(*programs):
    with tasks.task_pool(None) as side_by_side:
        return dict(side_by_side(eval, enumerate(programs)))


@pytest.fixture
def hasty(monkeypatch):
    monkeypatch.setattr(tasks, "_CHECK_SECONDS", 0.1)
    monkeypatch.setattr(tasks, "_VACANT_SECONDS", 0.5)
    monkeypatch.setattr(task_health, "QUIET_SECONDS", 0.5)
    monkeypatch.setattr(membership, "_reported", set())


def test_a_case_that_is_killed_for_memory_fails_with_the_cause(monkeypatch, caplog):
    def killed(reference, get=ray.get):
        get(reference)
        raise OutOfMemoryError("Task was killed due to the node running low on memory.")

    monkeypatch.setattr(ray, "get", killed)
    (row,) = emulator.sweep(protocol="flood", nodes=2).runs
    assert row["status"] == "failed" and "ran out of memory" in row["error"]
    assert caplog.text.count("tried again, on its own") == 1


@pytest.mark.slow
def test_a_frozen_worker_is_replaced_and_a_sleeping_one_is_not(hasty, tmp_path, caplog):
    freeze_once = (
        "import os, signal\n"
        f"if not os.path.exists(mark := {str(tmp_path / 'mark')!r}):\n"
        "    os.mkdir(mark)\n"
        "    os.kill(os.getpid(), signal.SIGSTOP)"
    )
    assert outcomes(f"exec({freeze_once!r})", "__import__('time').sleep(8)") == {0: None, 1: None}
    assert caplog.text.count("frozen worker") == caplog.text.count("tried again") == 1


def test_a_pool_without_machines_says_so_and_ends(hasty, monkeypatch, caplog):
    lists = [membership.listed()]
    monkeypatch.setattr(membership, "listed", lambda: lists.pop() if lists else [])
    with pytest.raises(emulator.RunError, match=r"no machine has offered CPUs for 0\.5 s"):
        outcomes("__import__('time').sleep(60)")
    assert "waiting 0.5 s" in caplog.text


def test_a_frozen_machine_is_given_up(hasty, monkeypatch, caplog):
    monkeypatch.setattr(task_health, "_ANSWER_SECONDS", 0.1)  # a check takes longer
    with pytest.raises(emulator.RunError, match="no machine has offered"):
        outcomes("__import__('time').sleep(60)")
    assert "does not answer; going on without it" in caplog.text


def test_a_machine_that_has_just_died_is_left_out_at_once(monkeypatch, caplog):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        alive, dead = (
            membership.listed(),
            Machine("ab" * 28, "127.0.0.1", 1, 0, closed.getsockname()[1]),
        )
        monkeypatch.setattr(membership, "listed", lambda: [dead, *alive])
        began = time.monotonic()
        joining.check_versions()
        assert joining.wait_for_machines() == alive
    assert time.monotonic() - began < 20
    assert caplog.text.count("does not answer; going on without it") == 1


def test_the_object_store_fits_shared_memory(monkeypatch):
    monkeypatch.setattr(ray_internals.node.utils, "get_shared_memory_bytes", lambda: 2e9)
    assert ray_internals.node._store_bytes(64 * 10**9) == 1.8e9
