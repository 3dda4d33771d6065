import dataclasses
import pickle
import shutil

import numpy as np
import pytest

import emulator
from emulator import InputError
from emulator.json_values import plain
from nodes import Protocol
from support import ROOT, run

SAMPLES = ROOT / "tests" / "samples" / "format-1"
ODD = {"text": "7", "pair": (1, 2.0), "kinds": {1: {b"x"}}, "formula": "=1+1", "none": None}


class Odd(Protocol):
    def start(self):
        self.node.report(**ODD, energy=True, x=np.arange(2))
        self.node.count("starts")


class Usual(Protocol):
    def start(self):
        self.node.report(energy=1.0, x=2, word="=a", list=[1], fine=True, est_x=1.0, est_y=2.5)


def assert_alike(loaded, original):
    assert type(loaded) is type(original)
    for field in dataclasses.fields(original):
        if not field.name.startswith("_") and field.name != "scenario":
            np.testing.assert_equal(
                getattr(loaded, field.name), getattr(original, field.name), field.name
            )
    assert plain(loaded.summary()) == plain(original.summary())
    assert loaded.to_pandas().to_csv() == original.to_pandas().to_csv()


def placed(protocol, out):
    layout = {"id": ["007", "=b", "c"], "lat": [50, 50.0001, 50], "lon": [8, 8, 8.0002]}
    return run(
        protocol,
        layout=layout | {"z": [0, 1, 2]},
        groups=[{"name": "sink", "ids": ["c"]}],
        faults=["crash:at=0.5,nodes=007"],
        energy=True,
        duration=1,
        out=out,
    )


def test_a_run_comes_back_with_its_types(tmp_path):
    result, loaded = placed(Odd, tmp_path), emulator.load(tmp_path)
    assert_alike(loaded, result)
    assert loaded.labels == ("007", "=b", "c") and loaded.scenario == result.scenario
    assert repr({name: loaded.reports[1][name] for name in ODD}) == repr(ODD)


def test_the_csv_files_alone_give_the_usual_types(tmp_path):
    result = placed(Usual, tmp_path)
    (tmp_path / "result.npz").unlink()
    assert_alike(loaded := emulator.load(tmp_path), result)
    assert repr(sorted(loaded.reports[0].items())) == repr(sorted(result.reports[0].items()))


def test_no_code_is_run_and_no_input_is_needed(tmp_path):
    (inputs := tmp_path / "inputs").mkdir()
    shutil.copy(ROOT / "examples" / "hop_count.py", inputs)
    (inputs / "links.csv").write_text("from,to,prr\n0,1,1\n2,1,0.5\n")
    settings = {"links": inputs / "links.csv", "nodes": 4, "out": tmp_path / "run"}
    result = run(inputs / "hop_count.py", **settings)
    (inputs / "hop_count.py").write_text("raise SystemExit")
    (inputs / "links.csv").unlink()
    assert_alike(loaded := emulator.load(tmp_path / "run"), result)
    assert sorted(loaded.to_networkx().edges) == [(0, 1), (1, 2)]
    (tmp_path / "run" / "result.npz").unlink()
    with pytest.raises(InputError, match="were not stored"):
        emulator.load(tmp_path / "run").to_networkx()


def test_a_sweep_and_a_plan_come_back(tmp_path, monkeypatch):
    monkeypatch.setattr("emulator.studies.sweeping.write_report", lambda folder: None)
    monkeypatch.setattr("emulator.planning.planners.write_report", lambda folder: None)
    groups = [{"name": "odd", "count": 1, "protocol": Usual}]
    settings = {"protocol": "flood", "backend": "local", "groups": groups, "seeds": 2}
    sweep = emulator.sweep(vary={"nodes": [3, 5]}, out=tmp_path / "sweep", **settings)
    assert_alike(loaded := emulator.load(tmp_path / "sweep"), sweep)
    assert loaded.to_pandas("over_time").equals(sweep.to_pandas("over_time"))
    plan = emulator.plan_grid(grid=(3, 3), iterations=2, out=tmp_path / "plan")
    assert_alike(emulator.load(tmp_path / "plan"), plan)


@pytest.mark.parametrize(("kind", "rows"), [("run", 4), ("sweep", 2), ("plan", 3)])
def test_folders_of_the_first_release_load_and_show(kind, rows):
    loaded = emulator.load(SAMPLES / kind)
    assert len(loaded.to_pandas()) == rows and "<img" in loaded._repr_html_()


def test_a_run_of_the_first_release_has_its_values():
    result = emulator.load(SAMPLES / "run")
    assert repr(result.reports[0]) == "{'reached': True, 'hops': 0, 'latency': 0.0}"
    assert result.alive.tolist() == [True, True, False, True]
    assert result.energy.sum() == pytest.approx(result.metrics["energy"])
    assert sorted(result.to_networkx().edges) == [(0, 1), (0, 3), (1, 3)]
    assert result.summary()["machine"] is None


@pytest.mark.parametrize("name", ["nodes.csv", "metrics.csv", "replay.json", "summary.json"])
@pytest.mark.parametrize("text", [None, "id,x\n1\n"])
def test_a_damaged_folder_is_refused(tmp_path, name, text):
    file = shutil.copytree(SAMPLES / "run", tmp_path / "run") / name
    file.write_text(text) if text else file.unlink()
    with pytest.raises(InputError, match=r"damaged|cannot read|holds no results"):
        emulator.load(tmp_path / "run")


def test_a_result_can_be_pickled_whatever_its_world_held():
    result = run("flood", nodes=9, phenomena={"heat": {"function": lambda x, y, t: x}})
    assert_alike(copy := pickle.loads(pickle.dumps(result)), result)
    assert copy.to_networkx().edges == result.to_networkx().edges
