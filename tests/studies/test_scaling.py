"""Resources in sweeps, and studies of scaling. Most of these need times, and no real actors."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pytest

import emulator
from emulator.report.scaling_figures import draw_scaling
from emulator.resources import this_machine, usage_since
from emulator.results.intervals import ratio_of
from emulator.results.means import add_speed_up, means_of
from emulator.results.sweep_tables import table_of
from support import ROOT, read_csv

linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux can reset a peak")


@pytest.fixture(autouse=True)
def unsaved(monkeypatch):
    """The names of a report's figures. Saving them would take most of the time."""
    names = []
    monkeypatch.setattr("emulator.report.sweep_page.save", lambda _, stem: names.append(stem.name))
    return names


def timed(times):
    """Runs from {(nodes, actors): the seconds of each seed}. None stands for a failure."""
    runs = [
        {"nodes": nodes, "actors": actors, "seed": seed, "status": "done" if time else "failed"}
        | ({"actors_used": actors, "run_seconds": time} if time else {})
        for (nodes, actors), seconds in times.items()
        for seed, time in enumerate(seconds)
    ]
    add_speed_up(runs, ["nodes", "actors"])
    return runs


def means(runs, metric):
    rows = means_of(runs, ["nodes", "actors"])
    return {(row["nodes"], row["actors"]): row for row in rows if row["metric"] == metric}


def test_speed_up_is_a_ratio_of_means():
    runs = timed({(9, 2): [10, 10], (9, 4): [1, 9]})
    row = means(runs, "speed_up")[9, 4]
    assert row["mean"] == pytest.approx(2) and 0 < row["low"] < 2 < row["high"]
    assert means(runs, "efficiency")[9, 4]["mean"] == pytest.approx(1)
    table = table_of(means_of(runs, ["actors"]), ["actors"], ["run_seconds"])
    assert table[1:] == [["2", "10"], ["4", "5 (0 to 55.8)"]]


def test_the_interval_of_a_ratio_holds_the_truth_95_times_in_100():
    draw, held = np.random.default_rng(0), 0
    for _ in range(1000):
        work = draw.lognormal(0, 0.3, 5)
        ratio = ratio_of(*(list(it * work * draw.lognormal(0, 0.1, 5)) for it in (3, 1)))
        held += ratio.low < 3 < ratio.high
    assert 920 < held < 975


def test_a_seed_whose_base_failed_is_not_compared_with_another_base():
    row = means(timed({(9, 1): [8, None], (9, 2): [4, 4], (9, 4): [2, 2]}), "speed_up")[9, 4]
    assert (row["mean"], row["runs"]) == (4, 1)


def test_a_cross_product_has_its_diagonal_and_axes_within_what_can_be():
    sizes = [(100 * size, actors) for size in (1, 2, 4) for actors in (1, 2, 4)]
    runs = timed({(n, a): [n / a + 25 * a, (n / a + 25 * a) * 3] for n, a in sizes})
    weak = means(runs, "weak_efficiency")
    assert weak[400, 4]["mean"] == pytest.approx(125 / 200) and (400, 1) not in weak
    drawn = {name: it.axes[0] for name, _, it in draw_scaling(runs, ["nodes", "actors"])}
    assert {"speed_up", "weak_efficiency", "run_seconds_by_nodes"} < drawn.keys()
    lines = {line.get_label(): line.get_ydata() for line in drawn["weak_run_seconds"].lines}
    assert (list(lines["measured"]), set(lines["ideal"])) == ([250, 300, 400], {250})
    assert drawn["speed_up"].lines[-1].get_xydata()[-1] == pytest.approx([4, 4])
    for axes in drawn.values():
        assert min(*axes.get_xlim(), *axes.get_ylim()) >= 0
        assert list(axes.get_xticks()) in ([1, 2, 4], [100, 200, 400])


@pytest.mark.pages
def test_nodes_per_actor_runs_only_the_diagonal(emulate, tmp_path, monkeypatch, unsaved):
    def outcomes(cases):
        for case in cases:
            actors, split = case.scenario.actors, ("compute", "exchange", "waiting")
            record = {"status": "done", "actors_used": actors, "run_seconds": 3.0 + actors}
            yield case, record | {f"{it}_seconds": 1 for it in split} | origin

    origin = {"machine": this_machine(), "versions": {}}
    monkeypatch.setattr("emulator.studies.sweeping.outcomes", outcomes)
    summary = emulate("sweep --nodes-per-actor 5 --vary actors=1,2,5 --out weak --json").json
    assert [(it["nodes"], it["actors"], it["weak_efficiency"]) for it in summary["runs"]] == [
        (5, 1, 1),
        (10, 2, 0.8),
        (25, 5, 0.5),
    ]
    assert unsaved == ["weak_run_seconds", "weak_efficiency", "time_split"]
    page = (tmp_path / "weak/report.html").read_text()
    assert "--nodes-per-actor 5" in page and "--vary nodes" not in page
    study = emulator.sweep(nodes_per_actor=5, vary={"actors": [1, 2, 5]}, field=(50, 50))
    assert study.runs == summary["runs"] and "denser" in study.notes[0]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("5", "needs actors to be varied"),
        ("0 --vary actors=1,2", "greater than 0"),
        ("5 --vary actors=1,auto", "whole numbers"),
        ("5 --vary actors=1,2 --nodes 9", "not both"),
        ("5 --vary actors=1,2 --vary nodes=5,10", "not both"),
    ],
)
def test_bad_weak_studies(emulate, line, cause):
    finished = emulate(f"sweep --backend local --nodes-per-actor {line}")
    assert finished.status == 2 and cause in finished.err


@pytest.mark.pages
def test_a_run_s_report_names_the_machine(tmp_path, monkeypatch):
    monkeypatch.setattr("emulator.report.run_page.save", lambda figure, *stems: None)
    summary = emulator.run(protocol="flood", backend="local", nodes=3, out=tmp_path).summary()
    page = (tmp_path / "report.html").read_text()
    assert summary["versions"]["wsn-emulator"] in page and this_machine()["system"] in page


@pytest.mark.pages
def test_old_and_new_cases_share_a_folder(emulate, tmp_path, unsaved):
    shutil.copytree(ROOT / "tests/samples/format-1/sweep", tmp_path / "old")
    line = "sweep --backend local --protocol flood --vary nodes=3,4 --out old --json --seeds"
    assert emulate(f"{line} 1").json["machine"] is None
    summary = emulate(f"{line} 2").json
    assert summary["machine"] == this_machine() and "2 of 4 cases" in summary["notes"][0]
    old, new, *_ = read_csv(tmp_path / "old/runs.csv")
    alone = emulator.run(protocol="flood", backend="local", nodes=3, seed=1)
    assert (old["events"], int(new["events"])) == ("", alone.resources["events"])
    assert "machine" not in new
    assert {"messages_sent", "events_per_second_by_nodes"} < set(unsaved)
    assert summary["versions"]["wsn-emulator"] in (tmp_path / "old/report.html").read_text()

    file = next(it for it in (tmp_path / "old/cases").iterdir() if "machine" in it.read_text())
    file.write_text(json.dumps(json.loads(file.read_text()) | {"versions": {"Python": "2"}}))
    assert "other versions" in emulate(f"{line} 2").json["notes"][1]


HUNGRY = """
from nodes import Protocol

class Hungry(Protocol):
    def start(self):
        b"x" * int(self.node.specs.radio_range * 1e6)
"""


@linux
def test_a_case_does_not_inherit_the_peak_of_the_one_before(emulate, tmp_path):
    (tmp_path / "hungry.py").write_text(HUNGRY)
    line = "sweep --protocol hungry.py --backend local --nodes 1 --vary radio_range=150,1 --json"
    large, small = (row["peak_bytes"] for row in emulate(line).json["runs"])
    assert large - small == pytest.approx(150e6, rel=0.2)


def test_a_calling_program_keeps_its_peak():
    np.ones(400_000_000, np.uint8)  # more than compiling would take
    before = usage_since(0).peak_bytes
    study = emulator.sweep(protocol="flood", backend="local", nodes=3, seeds=2)
    assert usage_since(0).peak_bytes >= before
    assert study.runs[1]["peak_bytes"] is None and "peak_bytes is left out" in study.notes[0]


@linux
def test_whoever_started_the_command_still_learns_its_highest_peak():
    code = "from emulator.resources import PEAK; b'x' * 300_000_000; assert not PEAK.reset()"
    timer = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [sys.executable, "-c", timer, sys.executable, "-c", code]
    assert int(subprocess.check_output(command)) * 1024 > 300e6
