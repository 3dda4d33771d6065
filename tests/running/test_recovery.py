"""Checkpoints, deaths and `resume`."""

import json
import os
import re

import psutil
import pytest

import emulator
from chaos import (
    CHAOS,
    HARSH,
    SMALL_RUNS,
    WRONG_CLOCKS,
    Chaos,
    Erratic,
    Layered,
    Punctual,
    assert_same,
    with_groups,
)
from emulator.usercode.catalog import BUILT_IN
from interrupts import resume
from nodes import Protocol
from support import EMULATE, HOP_COUNT, Launched, run, seeds, write_mortal


@pytest.mark.parametrize("seed", seeds(6, quick=2))
@pytest.mark.parametrize("world", [CHAOS, HARSH], ids=["plain", "harsh"])
def test_a_checkpoint_loads_on_any_partition(stop, tmp_path, world, seed):
    settings = world | {"seed": seed, "duration": 0.8}
    folder = stop(3 + 19 * seed, Chaos, actors=1 + seed % 3, trace=tmp_path / "a", **settings)
    result = resume(folder, protocol=Chaos, actors=[2, 1, "per-node"][seed % 3])
    assert_same(result, run(Chaos, trace=tmp_path / "b", **settings))
    assert (tmp_path / "a").read_text() == (tmp_path / "b").read_text()
    assert not (folder / "checkpoint.bin").exists()


@pytest.mark.parametrize("seed", seeds(4, quick=1))
def test_groups_layers_and_metrics_survive_a_checkpoint(stop, tmp_path, seed):
    settings = with_groups(HARSH) | {"seed": seed, "duration": 0.5}
    folder = stop(9 + 13 * seed, Layered, actors=1 + seed % 3, pcap=tmp_path / "a", **settings)
    own = {name: settings[name] for name in ("groups", "phenomena")}
    result = resume(folder, protocol=Layered, actors=[2, 1, "per-node"][seed % 3], **own)
    assert_same(result, run(Layered, pcap=tmp_path / "b", **settings))
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()


@pytest.mark.parametrize("seed", seeds(6, quick=2))
def test_sleep_harvests_and_polls_survive_a_checkpoint(stop, tmp_path, seed):
    settings = HARSH | {"seed": seed, "mac": "lpl", "mac_params": {"interval": 0.01}}
    settings |= {"battery": 0.012, "harvest": 0.02, "restart_at": 0.2, "ranging_exchange": "twr"}
    folder = stop(5 + 17 * seed, Chaos, actors=1 + seed % 3, trace=tmp_path / "a", **settings)
    result = resume(folder, protocol=Chaos, actors=[2, 1, "per-node"][seed % 3])
    assert_same(result, expected := run(Chaos, trace=tmp_path / "b", **settings))
    assert result.metrics == expected.metrics and result.metrics["network_lifetime"]
    assert (tmp_path / "a").read_text() == (tmp_path / "b").read_text()


@pytest.mark.parametrize("seed", seeds(3, quick=1))
@pytest.mark.parametrize("mac", ["lpl", Erratic])
def test_clocks_and_a_mac_in_python_survive_a_checkpoint(stop, tmp_path, mac, seed):
    settings = with_groups(HARSH) | {"seed": seed, "duration": 0.5, "clock": WRONG_CLOCKS}
    settings |= {"mac": mac, "mac_params": {"interval": 0.01} if mac == "lpl" else None}
    files = {name: {"trace": tmp_path / name, "pcap": tmp_path / f"{name}.pcap"} for name in "ab"}
    folder = stop(9 + 13 * seed, Punctual, actors=1 + seed % 3, **files["a"], **settings)
    own = {name: settings[name] for name in ("groups", "phenomena", "mac")}
    result = resume(folder, protocol=Punctual, actors=[2, 1, "per-node"][seed % 3], **own)
    assert_same(result, run(Punctual, **files["b"], **settings))
    for kind in ("trace", "pcap"):
        assert files["a"][kind].read_bytes() == files["b"][kind].read_bytes()


def test_a_macs_file_is_found_again_on_resuming(stop):
    settings = {"mac": HOP_COUNT.with_name("low_power_listening.py"), "nodes": 8, "energy": True}
    settings |= {"mac_params": {"interval": "50ms"}, "params": {"period": 2}}
    assert_same(resume(stop(4, "rpl", **settings), actors=2), run("rpl", **settings))


@pytest.mark.parametrize("steps", [4, pytest.param(9, marks=pytest.mark.slow)])
@pytest.mark.parametrize("protocol", SMALL_RUNS)
def test_every_built_in_protocol_resumes(stop, protocol, steps):
    settings = SMALL_RUNS[protocol] | {"nodes": 20, "actors": 2}
    assert_same(resume(stop(steps, protocol, **settings), actors=3), run(protocol, **settings))


@pytest.mark.parametrize("protocol", SMALL_RUNS)
def test_a_users_subclass_of_a_built_in_protocol_resumes(stop, tmp_path, protocol):
    """Its state is checked object by object, which that of the protocol itself is not."""
    module, name = BUILT_IN[protocol].split(":")
    (file := tmp_path / "own.py").write_text(f"import {module}\nclass Own({module}.{name}): ...")
    settings = SMALL_RUNS[protocol] | {"nodes": 20, "actors": 2}
    assert_same(resume(stop(4, file, **settings), actors=3), run(file, **settings))


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda data: data[:-9], "is damaged"),
        (lambda data: data[:-1] + bytes([data[-1] ^ 1]), "is damaged"),
        (lambda data: b"\xff" * 99, "is damaged"),
        (lambda data: data.replace(b'"Python": "', b'"Python": "0'), "from another version"),
        (lambda data: data.replace(b'"inputs": "', b'"inputs": "0'), "have changed"),
    ],
)
def test_a_useless_checkpoint_is_replayed(stop, emulate, spoil, complaint):
    checkpoint = stop(4, HOP_COUNT, actors=2) / "checkpoint.bin"
    checkpoint.write_bytes(spoil(checkpoint.read_bytes()))
    assert "unfinished run" in emulate("--backend local --out run").err
    finished = emulate("resume run --json")
    assert complaint in finished.err and "replaying from the start" in finished.err
    assert finished.json["digest"] == run(HOP_COUNT).digest
    assert "is complete" in emulate("resume run").err


def test_an_edited_protocol_is_not_mixed_with_its_checkpoint(stop, emulate, tmp_path):
    (file := tmp_path / "p.py").write_text(HOP_COUNT.read_text())
    stop(4, file, actors=2)
    file.write_text(HOP_COUNT.read_text().replace("learn(0)", "learn(5)"))
    assert emulate("resume run --json").json["digest"] == run(file).digest


@pytest.mark.parametrize("holding", ["generator", "nonlocal"])
def test_nodes_that_cannot_be_saved_still_run(tmp_path, monkeypatch, holding):
    monkeypatch.setattr("emulator.engine.backend.session.STRETCH_SECONDS", 0)

    class Awkward(Protocol):
        def start(self):
            count = 0

            def bump():
                nonlocal count
                count += 1

            self.held = bump if holding == "nonlocal" else (each for each in "ab")
            self.node.after(1, self.start)

    result = run(Awkward, nodes=1, duration=5, checkpoint_interval=1e-9, out=tmp_path)
    assert result.complete
    assert holding in result.notes[0]


@pytest.mark.slow
@pytest.mark.parametrize("victim", ["NodeActor", "driver"])
def test_a_death_changes_nothing_and_leaves_no_process(emulate, tmp_path, victim):
    flags = write_mortal(tmp_path)
    expected = emulate("--backend local --json", *flags).json
    with Launched(EMULATE, *flags, "--actors", 2, "--json", "--out", "run", cwd=tmp_path) as first:
        first.wait_for("under way in")
        if victim == "driver":
            first.process.kill()
        else:
            psutil.Process(int(re.search(r"way in (\d+)\.", first.err.read_text())[1])).kill()
        status = first.finish()
    said, output = first.err.read_text(), first.out
    if victim == "driver":
        with Launched(EMULATE, "resume", "run", "--actors", 3, "--json", cwd=tmp_path) as second:
            status, output = second.finish(), second.out
        assert "replaying" not in second.err.read_text()
        assert 0 < second.err.read_text().count("beat") < 35
    else:
        assert "going on from t=" in said
        assert said.count("beat") == 40
    assert status == 0, said
    summary = json.loads(output.read_text())
    assert (summary["digest"], summary["metrics"]) == (expected["digest"], expected["metrics"])


@pytest.mark.slow
def test_a_handler_that_ends_its_process_is_given_up_on(shared_ray):
    class Fatal(Protocol):
        def start(self):
            os._exit(1)

    with pytest.raises(emulator.RunError, match="died 3 times"):
        run(Fatal, nodes=1, backend="ray")
