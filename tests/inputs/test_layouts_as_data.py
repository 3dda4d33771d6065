import shutil

import numpy as np
import pandas as pd
import pytest

import emulator
from emulator import InputError, Interrupted
from emulator.running import execute, execute_rest
from emulator.running.observer import Observer
from support import run, write_layout

POINTS = np.random.default_rng(0).uniform(-50, 50, (12, 2))
X, Y = POINTS.T


@pytest.mark.parametrize(
    "layout",
    [
        POINTS,
        [(x, y) for x, y in POINTS],
        zip(X, Y, strict=True),
        {"y": Y, "x": list(X)},
        [{"x": x, "y": y} for x, y in POINTS],
        pd.DataFrame(POINTS),
        pd.DataFrame({"Easting": X, "Northing": Y, "remark": "a, b"}, index=range(5, 17)),
        np.rec.fromarrays([X, Y], names="x,y"),
    ],
    ids=lambda layout: type(layout).__name__,
)
def test_data_gives_the_run_that_a_file_gives(layout, tmp_path):
    result = run("flood", layout=layout)
    np.testing.assert_equal(result.positions, POINTS)
    assert result.digest == run("flood", layout=write_layout(tmp_path, POINTS.tolist())).digest


def test_a_third_column_is_height_and_an_index_gives_labels():
    assert run("flood", layout=[(1, 0, 5), (2, 9, 6)]).positions.tolist() == [[1, 0, 5], [2, 9, 6]]
    frame = pd.DataFrame({"x": [0, 9], "y": [0, 1], "anchor": [False, True]}, index=["-a", "b"])
    result = run("flood", layout=frame)
    assert result.labels == ("-a", "b") and result.anchors.tolist() == [False, True]


@pytest.mark.parametrize(
    ("layout", "cause"),
    [
        (POINTS.T, "a row of x, y"),
        (X, "a row of x, y"),
        (5, "should be a file"),
        ([], "a row for each node"),
        ([(0, 0), (1, 2, 3)], "equally many"),
        ({"x": [1, 2], "y": [1]}, "one length"),
        ({"a": (0, 0), "b": (1, 1)}, "needs x and y"),
        ([(0, 0), (1, np.nan)], "row 1: no y"),
        ([(0, 0), (1, "far")], "row 1: y should be a number"),
        ({"id": ["a", "#2"], "x": [0, 1], "y": [0, 1]}, "like a comment"),
    ],
)
def test_bad_data_is_refused(layout, cause):
    with pytest.raises(InputError, match=cause):
        run("flood", layout=layout)


class Stopper(Observer):
    notes = ()

    def advanced(self, seconds, latest):
        if seconds > 20:
            raise KeyboardInterrupt

    def note(self, text):
        self.notes += (text,)


def test_a_moved_folder_resumes_from_its_checkpoint(tmp_path, monkeypatch):
    monkeypatch.setattr("emulator.engine.backend.session.STRETCH_SECONDS", 0.001)
    settings = {"layout": POINTS, "backend": "local", "checkpoint_interval": 1e-6}
    scenario = emulator.Scenario(protocol="lodico", **settings)
    with pytest.raises(Interrupted):
        execute(scenario, tmp_path / "here", False, Stopper())
    shutil.move(tmp_path / "here", tmp_path / "there")
    monkeypatch.delattr(Stopper, "advanced")
    resumed = execute_rest(tmp_path / "there", {}, observer := Stopper())
    assert resumed.digest == emulator.run(scenario).digest and not observer.notes


def test_a_sweep_varies_layouts_and_knows_them_again(tmp_path, monkeypatch):
    monkeypatch.setattr("emulator.studies.sweeping.write_report", lambda folder: None)
    settings = {"protocol": "flood", "backend": "local", "out": tmp_path}
    first = emulator.sweep(vary={"layout": [POINTS, POINTS[:5]]}, **settings)
    assert [row["live_nodes"] for row in first.runs] == [12, 5]
    assert run("flood", layout=tmp_path / first.runs[1]["layout"]).digest == first.runs[1]["digest"]
    assert emulator.sweep(vary={"layout": [POINTS, POINTS[:5]]}, **settings).runs == first.runs
    with pytest.raises(InputError, match="other settings"):
        emulator.sweep(vary={"layout": [POINTS + 1]}, **settings)
