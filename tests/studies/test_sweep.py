import pytest
from scipy import stats

import emulator
from nodes import Protocol
from support import HOP_COUNT, read_csv, run

STUDY = "sweep --vary nodes=8,12 --vary protocol=lodico,vfa --param cycles=2 --out study"


@pytest.fixture(params=["local", pytest.param("ray", marks=pytest.mark.slow)])
def backend(request):
    if request.param == "ray":
        request.getfixturevalue("shared_ray")
    return request.param


def test_runs_and_means(emulate, tmp_path, backend):
    assert emulate(f"{STUDY} --seeds 3 --backend {backend}").status == 0
    runs = read_csv(tmp_path / "study/runs.csv")
    assert len(runs) == 12
    for row in runs:
        alone = run(row["protocol"], nodes=row["nodes"], seed=row["seed"], params={"cycles": 2})
        assert (row["digest"], float(row["coverage"])) == (alone.digest, alone.metrics["coverage"])
    values = [float(row["coverage"]) for row in runs[:3]]
    mean = next(
        row for row in read_csv(tmp_path / "study/means.csv") if row["metric"] == "coverage"
    )
    interval = stats.ttest_1samp(values, 0).confidence_interval()
    assert (float(mean["low"]), float(mean["high"])) == pytest.approx(interval)


def test_a_second_go_does_only_what_is_missing(emulate, tmp_path):
    first = emulate(f"{STUDY} --backend local --seeds 2 --json").json["runs"]
    next((tmp_path / "study/cases").iterdir()).write_text("{damaged")
    second = emulate(f"{STUDY} --backend local --seeds 3 --json").json["runs"]
    assert (len(second), sum(row in first for row in second)) == (12, 7)
    refused = emulate(f"{STUDY} --backend local --radio-range 9")
    assert (refused.status, "--force" in refused.err) == (2, True)
    assert len(read_csv(tmp_path / "study/runs.csv")) == 12


def test_a_failed_case_is_recorded_and_the_others_go_on(backend):
    class Picky(Protocol):
        def start(self):
            self.node.report(share=1 / (self.node.specs.radio_range - 20))

    vary = {"radio_range": [20, 30], "anchors": [0, 500]}
    study = emulator.sweep(protocol=Picky, vary=vary, backend=backend)
    assert [row["status"] for row in study.runs] == ["failed", "failed", "done", "failed"]
    assert "ZeroDivisionError" in study.runs[0]["error"]
    assert study.runs[2]["reported_share"] == pytest.approx(0.1)


@pytest.mark.slow
def test_varying_actors_gives_speed_up_and_a_split_of_the_time(shared_ray):
    one, two = emulator.sweep(protocol=HOP_COUNT, vary={"actors": [1, 2]}).runs
    assert one["digest"] == two["digest"]
    assert two["speed_up"] == one["run_seconds"] / two["run_seconds"] == 2 * two["efficiency"]
    parts = [two[f"{part}_seconds"] for part in ("compute", "exchange", "waiting")]
    assert min(parts) > 0 and sum(parts) == pytest.approx(two["run_seconds"], abs=1e-5)
    assert one["events"] == two["events"] > 0 and two["exchanged_bytes"] > 0
    assert min(two["actor_peak_bytes"], two["cpu_seconds"], two["coordinator_messages"]) > 0


def test_parameters_and_values_with_commas():
    vary = {"params.cycles": [1, 2], "weight": [0], "field": [(50, 60)]}
    study = emulator.sweep(backend="local", nodes=4, vary=vary, seeds=[5])
    assert [(row["cycles"], row["field"], row["seed"]) for row in study.runs] == [
        (1, "50x60", 5),
        (2, "50x60", 5),
    ]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--vary nodse=1,2", "did you mean 'nodes'"),
        ("--vary nodes=1,x", "whole number"),
        ("--vary nodes=", "no values"),
        ("--vary protocol=lodico,vfb", "did you mean 'vfa'"),
        ("--vary weight=-1", "greater than or equal to 0"),
        ("--seeds 0", "greater than 0"),
        ("--seeds 99999999999", "over the limit"),
    ],
)
def test_bad_sweeps(emulate, tmp_path, line, cause):
    finished = emulate(f"sweep {line}")
    assert (finished.status, finished.err.count("\n")) == (2, 1)
    assert cause in finished.err
    assert list(tmp_path.iterdir()) == []


def test_notes_that_name_other_nodes_are_one():
    result = emulator.sweep(
        protocol="rpl", field="5000x5000", seeds=2, backend="local", vary={"nodes": [3, 9]}
    )
    assert "In 4 of 4 cases: some nodes: cut off, having never heard of a sink" in result.notes
