"""Medians, paired differences, labels and units: what a paper takes from a sweep."""

import html
import re
import shlex
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import emulator
from emulator.report.scaling_figures import draw_scaling
from emulator.results.intervals import median_of
from emulator.results.labels import label_of
from emulator.results.means import add_speed_up, key_metrics, means_of
from emulator.results.sweep_labels import SweepLabels
from emulator.results.sweep_tables import table_of
from emulator.studies.sweeping.machine_load import LoadMeter, load_notes
from nodes import Protocol, param
from support import read_csv, run

BEACONS = {"protocol": "beacon", "nodes": 6, "field": (40, 40), "duration": 4, "sample_interval": 1}
STUDY = "sweep --backend local --protocol beacon --nodes 6 --field 40x40 --duration 4"


def sweep(**settings):
    return emulator.sweep(backend="local", **settings)


def row_of(rows, **wanted):
    (row,) = (it for it in rows if wanted.items() <= it.items())
    return row


def drawn(study, *metric, **options):
    axes = study.plot(*metric, ax=Figure().add_subplot(), **options)
    key = [it.get_text() for it in axes.get_legend().texts] if axes.get_legend() else []
    return axes, key


class Draw(Protocol):
    class Params(Protocol.Params):
        tail: float = param(1.0, "The longest wait, in seconds")
        low: int = 0

    def start(self):
        draw = self.node.rng.random()
        self.node.report(size=(1 / draw) ** self.params.tail, lucky=draw < 0.3)
        if draw < 0.5:
            self.node.observe("rare", draw)


@pytest.mark.parametrize("count", [1, 5, 6, 9, 10, 37, 400])
def test_the_interval_of_a_median_is_scipys(count):
    values = np.random.default_rng(count).lognormal(0, 2, count)
    found = median_of(values)
    assert (found.mean, found.runs) == (np.median(values), count)
    expected = stats.quantile_test(values).confidence_interval(0.95)
    assert (found.low, found.high) == (tuple(expected) if count > 5 else (None, None))


def test_medians_at_the_end_and_over_time():
    study = sweep(**BEACONS, vary={"loss": [0.5]}, seeds=7, statistic="median")
    histories = [run(**BEACONS, loss=0.5, seed=seed).history for seed in range(7)]
    over_time = study.to_pandas("over_time").to_dict("records")
    for sample, row in [
        (-1, row_of(study.means, metric="frames_lost")),
        (2, row_of(over_time, metric="frames_lost", time=2)),
    ]:
        values = [history[sample]["frames_lost"] for history in histories]
        assert (row["mean"], row["median"]) == pytest.approx((np.mean(values), np.median(values)))
        assert (row["median_low"], row["median_high"]) == (min(values), max(values))
    axes, _ = drawn(study, "frames_lost", over_time=True)
    assert axes.lines[0].get_ydata()[2] == row["median"] and "median" in axes.get_ylabel()
    assert "6 seeds" in " ".join(sweep(**BEACONS, seeds=3, statistic="median").notes)


def test_notes_on_a_mean_that_few_seeds_carry_or_some_lack():
    def notes(tail, **more):
        study = sweep(protocol=Draw, nodes=1, vary={"tail": [tail]}, seeds=10, **more)
        return " ".join(study.notes)

    assert "A few seeds carry the mean of reported_size with tail=20" in notes(20)
    assert "mean of reported_size" not in notes(0.01) + notes(20, statistic="median")
    assert re.search(r"rare_mean has a value for only \d of 10 seeds", notes(1))


def test_differences_are_paired_by_seed():
    vary = {"loss": [0.1, 0.3], "period": [1, 2]}
    study = sweep(**BEACONS, vary=vary, seeds=6, baseline={"loss": 0.1}, statistic="median")
    assert {it["loss"] for it in study.differences} == {0.3}
    base, other = (
        np.array(
            [it["frames_lost"] for it in study.runs if (it["loss"], it["period"]) == (loss, 2)]
        )
        for loss in (0.1, 0.3)
    )
    row = row_of(study.differences, metric="frames_lost", period=2)
    assert (row["low"], row["high"]) == pytest.approx(
        stats.ttest_rel(other, base).confidence_interval()
    )
    assert (row["median"], row["runs"]) == (np.median(other - base), 6)
    axes, _ = drawn(study, "delivery_ratio", difference=True)
    assert axes.get_ylabel() == "Delivery per hop (points)\nmedian difference from loss 0.1"
    assert axes.get_ylim()[0] < -15 and axes.get_ylim()[1] >= 0


def test_a_difference_has_the_colour_of_its_series():
    vary = {"protocol": ["beacon", "flood"], "loss": [0, 0.1]}
    study = sweep(nodes=2, duration=2, vary=vary, baseline={"protocol": "beacon"})
    both, one = (drawn(study, "messages_sent", difference=it)[0] for it in (False, True))
    assert one.containers[0][0].get_color() == both.containers[1][0].get_color()


def test_a_seed_that_the_baseline_lacks_makes_no_pair():
    class Fragile(Draw):
        def start(self):
            assert self.params.tail == 2 or self.node.rng.random() < 0.5
            self.node.report(size=self.params.tail)

    study = sweep(protocol=Fragile, nodes=1, vary={"tail": [1, 2]}, seeds=8, baseline={"tail": 1})
    row = row_of(study.differences, metric="reported_size")
    assert 0 < study.failed < 8 and (row["mean"], row["runs"]) == (1, 8 - study.failed)


@pytest.mark.usefixtures("no_figures")
def test_the_options_are_stored_and_can_change_without_a_run(emulate, tmp_path):
    line = f"{STUDY} --vary loss=0.1,0.3 --seeds 6 --out s"
    options = "--statistic median --baseline loss=0.1 --plot frames_lost --label"
    finished = emulate(f"{line} {options}", "loss=0.1=p=0.1 <b>")
    assert "medians" in finished.out and "Differences from p=0.1 <b>" in finished.out
    loaded = emulator.load(tmp_path / "s")
    assert (loaded.statistic, loaded.baseline) == ("median", {"loss": 0.1})
    assert len(loaded.to_pandas("differences")) == len(read_csv("s/differences.csv")) > 0
    assert drawn(loaded, over_time=True)[1] == ["p=0.1 <b>", "loss 0.3"]
    (tmp_path / "s/report.html").unlink()
    assert emulate("report s").status == 0
    page = (tmp_path / "s/report.html").read_text()
    assert "Differences from p=0.1 &lt;b&gt;" in page and "Medians" in page
    command = html.unescape(re.search(r"emulate (sweep [^<]*)", page)[1])
    again = emulate("", *shlex.split(command), "--backend=local", "--out=s", "--json").json
    assert again == again | {it: loaded.summary()[it] for it in ("labels", "differences", "runs")}
    assert emulate(f"{line} --json").json["runs"] == loaded.runs
    assert not (tmp_path / "s/differences.csv").exists()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--statistic mode", "choose from mean, median"),
        ("--baseline nodes=6", "nodes is not varied"),
        ("--baseline loss=7", "choose from 0, 1"),
        ("--baseline loss", "KEY=VALUE"),
        ("--baseline loss=0 --baseline loss=1", "twice"),
        ("--vary period=2 --baseline period=2", "nothing to compare"),
        ("--label lsos=Loss", "did you mean 'loss'"),
        ("--label Loss", "VALUE=TEXT"),
        ("--label 0=", "some text"),
        ("--vary period=1,2 --label 1=One", "loss=1 or period=1"),
    ],
)
def test_bad_options_are_refused_before_the_runs(emulate, tmp_path, flags, cause):
    finished = emulate(f"{STUDY} --vary loss=0,1 {flags}")
    assert (finished.status, cause in finished.err, list(tmp_path.iterdir())) == (2, True, [])


def test_a_parameter_with_the_name_of_a_column():
    with pytest.raises(emulator.InputError, match=r"params\.low"):
        sweep(protocol=Draw, vary={"low": [1, 2]})
    assert sweep(protocol=Draw, nodes=1, vary={"params.low": [3]}).means[0]["params.low"] == 3


def test_labels_units_and_acronyms():
    vary = {"protocol": ["rpl", "collect"], "radio-range": [50, 60]}
    study = sweep(nodes=3, duration=30, vary=vary, labels={"collect": "Tree", "energy": "Spent"})
    axes, key = drawn(study, "messages_sent")
    assert (axes.get_xlabel(), key) == ("Radio range (m)", ["RPL", "Tree"])
    assert drawn(study, "messages_sent", over_time=True)[1][0] == "RPL, radio range 50 m"
    assert SweepLabels.of(study.summary()).metric("energy") == "Spent (J)"
    assert label_of("rpl_hops_mean") == "RPL hops, mean"
    for settings, metric, titles in [
        ({"protocol": Draw, "vary": {"tail": [1, 2]}}, "events", ("Tail (s)", "Events")),
        (
            {"protocol": "flood", "vary": {"nlos_percent": [0, 5]}},
            "reported_latency",
            ("NLOS (%)", "Latency, mean over nodes (s)"),
        ),
    ]:
        axes, _ = drawn(sweep(nodes=2, **settings), metric)
        assert (axes.get_xlabel(), axes.get_ylabel()) == titles


def test_files_of_one_name_stay_apart():
    labels = SweepLabels({"layout": ["old/site.csv", "new/site.csv", "new/lab.csv"]})
    names = [labels.value("layout", it) for it in labels.varied["layout"]]
    assert names == ["old/site.csv", "new/site.csv", "lab.csv"]


def test_no_interval_of_a_share_passes_its_ends():
    class Toss(Protocol):
        def start(self):
            self.node.report(lucky=self.node.rng.random() < 0.5)

    study = sweep(protocol=Toss, nodes=5, seeds=2)
    lucky = row_of(study.means, metric="reported_lucky")
    assert lucky["low"] < 0 and lucky["high"] > 1
    (bar,) = drawn(study, "reported_lucky")[0].containers[1].lines[2][0].get_segments()
    assert bar[:, 1] == pytest.approx([0, 1])
    labels = SweepLabels.of(study.summary())
    assert table_of(study.means, [], ["reported_lucky"], labels)[1][0].endswith("(0 to 1)")
    runs = [{"status": "done", "coverage": it} for it in (1, 1, 0.99991)]
    assert table_of(means_of(runs, []), [], ["coverage"])[1] == ["0.99997 (0.99984 to 1)"]


def test_ticks_differ_on_a_curve_that_hardly_falls():
    study = sweep(**BEACONS, vary={"loss": [0, 0.1]})
    for row in study.means:
        row["mean"] = 0.9995 if row["loss"] else 1
    axes, _ = drawn(study, "delivery_ratio")
    axes.figure.draw_without_rendering()
    ticks = [it.get_text() for it in axes.get_yticklabels()]
    assert len(set(ticks)) == len(ticks) > 2


@pytest.mark.parametrize("name", ["period", "talkers.period", "groups.talkers.params.period"])
def test_a_parameter_that_only_a_group_has(name):
    world = {"protocol": Draw, "nodes": 3, "duration": 8}
    study = sweep(**world, groups=["talkers:count=2,protocol=beacon"], vary={name: [1, 4]})
    for row in study.runs:
        group = f"talkers:count=2,protocol=beacon,params.period={row[name]}"
        assert row["digest"] == run(**world, groups=[group]).digest
    assert study.runs[0]["messages_sent"] > study.runs[1]["messages_sent"]


def test_a_groups_name_keeps_a_value_to_that_group():
    vary = {"slow.period": [4], "slow.count": [2]}
    (row,) = sweep(**BEACONS, groups=["slow:count=1"], vary=vary).runs
    assert row["digest"] == run(**BEACONS, groups=["slow:count=2,params.period=4"]).digest
    with pytest.raises(emulator.InputError, match="unknown setting or parameter"):
        sweep(**BEACONS, groups=["slow:count=1"], vary={"slow.perod": [4]})


def test_a_scaling_study_has_its_outcome_and_intervals_for_a_log_axis():
    times = {1: [8, 20, 11], 2: [1, 9, 5], 8: [0.2, 2, 0.5]}
    runs = [
        {"actors": actors, "actors_used": actors, "seed": seed, "status": "done"}
        | {"run_seconds": time, "coverage": 0.9}
        for actors, seconds in times.items()
        for seed, time in enumerate(seconds)
    ]
    add_speed_up(runs, ["actors"])
    assert key_metrics(means_of(runs, ["actors"]))[:3] == ["run_seconds", "coverage", "speed_up"]
    axes = next(draw_scaling(runs, ["actors"]))[2].axes[0]
    bars = axes.containers[0].lines[2][0].get_segments()
    assert axes.get_yscale() == "log"
    for bar, seconds in zip(bars, times.values(), strict=True):
        spread = stats.t.ppf(0.975, 2) * stats.sem(seconds) / np.mean(seconds)
        assert bar[:, 1] == pytest.approx(np.mean(seconds) * np.exp([-spread, spread]))


@pytest.mark.parametrize(
    ("others", "actors", "cpus", "words"),
    [
        (0.1, 2, 2, []),
        (1, 0, 2, []),
        (9, 4, 16, []),
        (0.7, 2, 2, ["busy"]),
        (1.4, 0, 2, ["busy"]),
        (0, 4, 2, ["took turns"]),
    ],
)
def test_a_note_if_others_took_the_cpus(others, actors, cpus, words):
    load = {"others_cpu_seconds": 0.06 * others, "seconds": 0.06, "cpus": cpus}
    notes = list(load_notes(2 * [{"status": "done", "actors_used": actors, "load": load}]))
    assert all(word in note for word, note in zip(words, notes, strict=True))


def test_the_load_leaves_out_this_process(monkeypatch):
    used = SimpleNamespace(user=5.0, idle=100.0)
    monkeypatch.setattr("psutil.cpu_times", lambda percpu: [used])
    monkeypatch.setattr("psutil.Process.cpu_times", lambda self: (used.user / 4, 0, 0, 0))
    monkeypatch.setattr("os.sched_getaffinity", lambda pid: {0}, raising=False)
    meter = LoadMeter(with_children=False)
    used.user, used.idle = 9.0, 200.0
    assert [meter.read(it)["others_cpu_seconds"] for it in (0, 2.5)] == [3, 1.5]
