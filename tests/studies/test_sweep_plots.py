"""Metrics over time, the choice of plots, and stored cases that have grown stale."""

import json
import sys

import pytest
from scipy import stats

import emulator
from emulator.results.over_time import thinned_history, time_series_of
from nodes import Protocol, layer
from support import read_csv, run

STUDY = "sweep --backend local --protocol beacon --nodes 6 --duration 4 --sample-interval 1"


@pytest.mark.pages
def test_a_band_is_students_interval_at_each_time(emulate, tmp_path):
    line = f"{STUDY} --vary loss=0.2,0.5 --seeds 3 --plot messages_received,reported_heard --out s"
    assert emulate(line).status == 0
    assert sorted(it.stem for it in (tmp_path / "s/figures").glob("*.svg")) == [
        "messages_received",
        "messages_received_over_time",
        "reported_heard",
    ]
    settings = {"nodes": 6, "duration": 4, "sample_interval": 1, "loss": 0.5}
    values = [run("beacon", seed=it, **settings).history[3]["messages_received"] for it in range(3)]
    rows = {(it["loss"], it["metric"], it["time"]): it for it in read_csv("s/over_time.csv")}
    row = rows["0.5", "messages_received", "3.0"]
    interval = stats.ttest_1samp(values, 0).confidence_interval()
    assert (float(row["low"]), float(row["high"])) == pytest.approx(interval)
    assert not any(metric == "live_nodes" for _, metric, _ in rows)
    assert emulate("report s --plot frames_lost").status == 0
    assert (tmp_path / "s/figures/frames_lost_over_time.png").exists()
    assert "did you mean 'reported_heard'" in emulate("report s --plot reported_herd").err


def test_runs_of_any_length_are_thinned_and_share_their_times():
    def case(length, live):
        history = [{"time": at, "live_nodes": live(at)} for at in range(length)]
        history[-1]["late_total"] = 4
        thinned = thinned_history(history)
        assert len(thinned["time"]) <= 130
        return {"status": "done", **history[-1], "over_time": tuple(thinned.values())}

    cases = [case(5000, lambda at: 5000 - at), case(300, lambda at: -at), case(9, lambda at: 7)]
    live, late = time_series_of(cases, [])
    assert live.mean == pytest.approx([(5007 - at - min(at, 299)) / 3 for at in live.time])
    assert (late.mean[0], late.mean[-1], set(late.runs)) == (0, 4, {3})


@pytest.mark.parametrize(
    ("name", "hint"),
    [("enrgy", "'energy'"), ("end_to_end_latncy_mean", "latency_mean'"), ("heard", "reported_")],
)
def test_a_name_that_cannot_be_a_metric_is_refused_before_the_runs(emulate, tmp_path, name, hint):
    finished = emulate(f"{STUDY} --plot {name}")
    assert (finished.status, hint in finished.err, list(tmp_path.iterdir())) == (2, True, [])


def test_a_name_that_no_run_gave_is_refused_and_the_cases_are_kept(emulate):
    finished = emulate(f"{STUDY} --plot reported_herd --out s")
    assert (finished.status, "'reported_heard'" in finished.err) == (2, True)
    assert len(read_csv("s/runs.csv")) == 1


def test_energy_over_unequal_times_gets_a_note():
    def notes(**vary):
        settings = {"protocol": "beacon", "backend": "local", "nodes": 2, "energy": True}
        return " ".join(emulator.sweep(vary=vary, duration=2, **settings).notes)

    assert "from 2 s to 3 s" in notes(duration=[2, 3]) and "Energy" not in notes(loss=[0, 0.1])


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.setattr("emulator.studies.sweeping.write_report", lambda folder: None)
    settings = {"nodes": 1, "backend": "local", "out": tmp_path / "s"}
    return lambda protocol, **more: emulator.sweep(protocol=protocol, **settings, **more)


def test_changed_code_is_refused_and_more_seeds_are_not(study):
    def grader(grade):
        calls = []

        class Grader(Protocol):
            def start(self):
                calls.append(self.node.id)
                self.node.report(grade=grade)

        return Grader

    first = study(kind := grader(1)).runs[0]
    assert study(kind, seeds=2).runs[0] == first
    with pytest.raises(emulator.InputError, match="code"):
        study(grader(2), seeds=2)
    assert study(grader(2), force=True).runs[0]["reported_grade"] == 2


@pytest.mark.parametrize(
    "use", ["import afar; f = lambda: afar.N", "from afar import N; f = lambda: N"]
)
def test_a_change_in_a_module_that_a_file_imports_from_elsewhere(study, tmp_path, monkeypatch, use):
    (tmp_path / "lib").mkdir()
    monkeypatch.syspath_prepend(tmp_path / "lib")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (file := tmp_path / "near.py").write_text(
        f"import nodes\n{use}\nclass P(nodes.Protocol):\n def start(self): self.node.report(n=f())"
    )

    def afresh(text):
        (tmp_path / "lib/afar.py").write_text(text)
        for name in [it for it in sys.modules if it == "afar" or it.endswith(".near")]:
            del sys.modules[name]
        return study(file)

    assert afresh("N = 1").runs == afresh("N = 1\nOTHER = 2").runs
    with pytest.raises(emulator.InputError, match="code"):
        afresh("N = 2")


def test_a_layers_parameter_is_varied_and_a_missing_count_is_zero(study):
    class Inner(Protocol):
        class Params(Protocol.Params):
            times: int = 0

        def start(self):
            for _ in range(self.params.times):
                self.node.count("ticks")

    class Outer(Protocol):
        inner = layer(Inner)

    runs = study(Outer, vary={"inner.times": [0, 3]}).runs
    assert [(it["inner.times"], it["ticks_total"]) for it in runs] == [(0, 0), (3, 3)]
    with pytest.raises(emulator.InputError, match="no pcap"):
        study(Outer, pcap="frames.pcap")


@pytest.mark.parametrize("changed", ["member.py", "heat.py", "walk.csv"])
def test_the_files_of_groups_and_phenomena_are_watched(study, tmp_path, changed):
    files = {
        "member.py": "import nodes\nclass Member(nodes.Protocol): size = 11",
        "heat.py": "def heat(x, y, t): return 11",
        "walk.csv": "id,time,x,y\n0,0,1,1\n0,5,2,11",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    group = {"protocol": tmp_path / "member.py", "mobility": tmp_path / "walk.csv"}
    settings = {
        "groups": [group | {"name": "walker", "count": 1}],
        "phenomena": {"heat": {"function": f"{tmp_path}/heat.py:heat"}},
    }
    assert study("flood", **settings).runs == study("flood", **settings).runs
    (tmp_path / changed).write_text(files[changed].replace("11", "12"))
    with pytest.raises(emulator.InputError, match="other settings, code or input"):
        study("flood", **settings)


def test_a_function_for_a_phenomenon_is_known_by_what_it_does(study):
    def heat(level):
        return {"heat": {"function": lambda x, y, t: level}}

    assert study("flood", phenomena=heat(1)).runs == study("flood", phenomena=heat(1)).runs
    with pytest.raises(emulator.InputError, match="code"):
        study("flood", phenomena=heat(2))


def test_a_changed_emulator_keeps_the_cases_and_says_so(study, tmp_path):
    before = study("flood").runs
    (file,) = (tmp_path / "s/cases").iterdir()
    record = json.loads(file.read_text())
    record["versions"]["wsn-emulator"] = "0.0+other"
    file.write_text(json.dumps(record))
    with pytest.warns(UserWarning, match="emulator has changed since 1 of"):
        again = study("flood")
    assert again.runs == before and "emulator has changed" in again.notes[-1]


def test_a_flag_that_is_given_twice(emulate):
    for command in ("", "sweep"):
        refused = emulate(f"{command} --protocol flood --protocol=beacon")
        assert (refused.status, "--vary" in refused.err) == (2, True)
    kept = emulate("--protocol flood --protocol flood --backend local --nodes 2 --nodes 3 --json")
    assert kept.json["nodes"] == 3 and kept.err.count("more than once") == 1
    assert "--grid is given more than once" in emulate("plan grid --grid 2x2 --grid 3x2").err
