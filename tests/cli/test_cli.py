import json
import os
import subprocess
import sys

import pytest

import emulator
from support import HOP_COUNT, ROOT, read_csv

SMALL = "--backend local --nodes 9 --param cycles=2"


def test_json_is_the_summary_in_the_folder(emulate, tmp_path):
    summary = emulate(f"{SMALL} --json --out run").json
    assert summary == json.loads((tmp_path / "run/summary.json").read_text())
    assert summary.keys() >= {"format", "protocol", "seed", "nodes", "backend", "actors", "digest"}
    assert summary["metrics"]["localization_mse"] is None
    nodes = read_csv(tmp_path / "run/nodes.csv")
    assert ",".join(nodes[0]) == "id,label,x,y,start_x,start_y,anchor,est_x,est_y,moves"
    assert [row["cycle"] for row in read_csv(tmp_path / "run/metrics.csv")] == ["0", "1", "2"]


@pytest.mark.parametrize("flags", [SMALL, "--protocol ade --nodes 31 --noise-sigma 0.1"])
def test_the_recorded_scenario_repeats_the_run(emulate, flags):
    summary = emulate(f"{flags} --backend local --json").json
    assert emulator.run(backend="local", **summary["scenario"]).digest == summary["digest"]


def test_results_are_not_overwritten_without_force(emulate, tmp_path):
    emulate(f"{SMALL} --out run")
    before = (tmp_path / "run/nodes.csv").read_text()
    refused = emulate(f"{SMALL} --seed 1 --out run")
    assert refused.status == 2
    assert "--force" in refused.err
    assert (tmp_path / "run/nodes.csv").read_text() == before
    assert emulate(f"{SMALL} --seed 1 --out run --force").status == 0
    assert (tmp_path / "run/nodes.csv").read_text() != before


def test_flags_override_the_scenario_file(emulate):
    line = "run --backend local --nodes 5 --param cycles=1 --json"
    scenario = emulate(line, ROOT / "examples/lodico.toml").json["scenario"]
    assert (scenario["nodes"], scenario["seed"]) == (5, 7)
    assert (scenario["params"]["cycles"], scenario["params"]["weight"]) == (1, 0.5)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_windows_scenario_with_paths_relative_to_it(emulate, tmp_path, encoding):
    (tmp_path / "study/data").mkdir(parents=True)
    (tmp_path / "study/data/nodes.csv").write_text("x,y\n0,0\n5,5\n")
    (tmp_path / "study/hops.py").write_text(HOP_COUNT.read_text())
    text = 'layout = "data\\nodes.csv"\r\nprotocol = "hops.py"\r\nradio-range = 9\r\n'
    (tmp_path / "study/s.toml").write_bytes(text.encode(encoding))
    assert emulate("study/s.toml --backend local --json").json["metrics"]["messages_received"] == 2


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--node 5", "--nodes"),
        ("--nodes 0", "nodes should be greater than 0"),
        ("--nodes -3", "nodes should be greater than 0"),
        ("--nodes 2.5", "whole number"),
        ("--nodes 99999999999", "2000000"),
        ("--seed -1", "seed should be"),
        ("--duration nan", "finite"),
        ("--radio-range inf", "finite"),
        ("--field 300", "300x200"),
        ("--field 0x5", "field should be greater than 0"),
        ("--actors 0", "auto, per-node"),
        ("--backend locl", "did you mean 'local'"),
        ("--protocol lodco", "did you mean 'lodico'"),
        ("--protocol missing.py", "cannot read missing.py"),
        ("--param wieght=1", "did you mean 'weight'"),
        ("--param weight=nan", "finite"),
        ("--param weight", "KEY=VALUE"),
        ("--param parents=11", "cannot exceed"),
        ("--nodes 5 --anchors 6", "only 5 nodes"),
        ("--anchors 3 --anchor-ids 1,2", "not both"),
        ("--anchor-ids 1,x", "unknown anchor id 'x'"),
        ("--noise-percent 1 --noise-sigma 1", "not both"),
        ("--layout nowhere.csv", "cannot read nowhere.csv"),
        ("--layout two.csv --nodes 3", "has 2"),
        ("--layout two.csv --field 3x3", "does not fit"),
        ("--out two.csv", "it is a file"),
        ("nowhere.toml", "cannot read nowhere.toml"),
        ("typo.toml", "typo.toml: unknown setting 'nodse': did you mean 'nodes'"),
        ("two.csv", "not valid TOML"),
        ("protocls", "did you mean 'protocols'"),
    ],
)
def test_bad_input_gets_one_line(emulate, tmp_path, monkeypatch, line, cause):
    monkeypatch.setattr(
        "emulator.running.simulation.open_session", lambda *_: pytest.fail("the run began")
    )
    (tmp_path / "two.csv").write_text("x,y\n0,0\n5,5\n")
    (tmp_path / "typo.toml").write_text("nodse = 5")
    finished = emulate(line)
    assert (finished.status, finished.out) == (2, "")
    assert cause in finished.err
    assert finished.err.count("\n") == 1


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("def broken(:", "line 1"),
        ("import not_installed", "No module named 'not_installed'"),
        ("x = 1", "defines no subclass"),
        (
            "from nodes import *\nclass A(Protocol): pass\nclass B(Protocol): pass",
            "p.py:A or p.py:B",
        ),
        ("from nodes import *\n@on(Range)\ndef h(self): pass", "(self, message, reception)"),
    ],
)
def test_bad_protocol_files(emulate, tmp_path, source, cause):
    (tmp_path / "p.py").write_text(source)
    finished = emulate("--protocol p.py")
    assert finished.status == 2
    assert cause in finished.err


@pytest.mark.parametrize("backend", ["local", pytest.param("ray", marks=pytest.mark.slow)])
def test_a_failing_handler_shows_the_users_own_traceback(emulate, tmp_path, request, backend):
    if backend == "ray":
        request.getfixturevalue("shared_ray")
    source = HOP_COUNT.read_text().replace("self.learn(message.count + 1)", "print('hi'); 1 / 0")
    (tmp_path / "p.py").write_text(source)
    finished = emulate(f"--protocol p.py --nodes 2 --field 1x1 --backend {backend} --json")
    assert finished.status == 1
    assert json.loads(finished.out)["complete"] is False
    assert "hi\n" in finished.err
    assert "node 1 failed at t=0.001 s" in finished.err
    assert "1 / 0" in finished.err
    assert finished.err.count('File "') == 1


def test_users_text_stays_text_in_csv(emulate, tmp_path):
    (tmp_path / "l.csv").write_text('id,x,y\n=1+1,0,0\n"a,b",-1,1\n')
    (tmp_path / "p.py").write_text(
        "from nodes import *\nclass P(Protocol):\n"
        "    def start(self): self.node.report(note='@SUM(A1)', x=-5, path=[1, 2])"
    )
    emulate("--protocol p.py --layout l.csv --backend local --out run")
    first, second = read_csv(tmp_path / "run/nodes.csv")
    assert (first["label"], second["label"], second["x"]) == ("'=1+1", "a,b", "-1.0")
    assert (first["note"], first["reported_x"], first["path"]) == ("'@SUM(A1)", "-5", "[1, 2]")
    again = emulator.run(layout=tmp_path / "run/nodes.csv", backend="local", protocol="p.py")
    assert again.labels == ("=1+1", "a,b")


def test_protocols_lists_parameters(emulate):
    listing = emulate("protocols").out
    assert "weight=1.0" in listing
    assert "iterations=none" in listing


def test_help_loads_nothing_heavy():
    code = "import sys, emulator.cli as c; c.dispatch(['--help']); print(*sys.modules)"
    words = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "--radio-range" in words
    assert not {"ray", "numba", "numpy", "scipy"} & set(words)


def test_an_ascii_terminal_gets_the_summary():
    line = ["-m", "emulator", "--protocol", "ade", "--backend", "local"]
    ascii_only = os.environ | {"PYTHONIOENCODING": "koi8-r"}
    assert b"Rao" in subprocess.check_output([sys.executable, *line], env=ascii_only)
