"""What each released format stored still opens. Samples are never rewritten: add a folder."""

import json
import shutil

import pytest

import emulator
from support import ROOT, read_csv


@pytest.fixture(params=sorted((ROOT / "tests/samples").iterdir()), ids=lambda path: path.name)
def stored(request, tmp_path):
    shutil.copytree(request.param, tmp_path, dirs_exist_ok=True)


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize(
    "summary",
    sorted(ROOT.glob("tests/samples/*/*/summary.json")),
    ids=lambda path: "/".join(path.parts[-3:-1]),
)
def test_a_folder_gives_a_report_that_links_its_tables(emulate, tmp_path, summary):
    shutil.copytree(summary.parent, folder := tmp_path / "stored")
    assert emulate("report stored").status == 0
    page = (folder / "report.html").read_text()
    assert "<h1>" in page
    assert all(f'href="{table.name}"' in page for table in folder.glob("*.csv"))


def test_folders_load_with_the_values_of_their_tables(stored, tmp_path):
    result, rows = emulator.load(tmp_path / "run"), read_csv(tmp_path / "run/nodes.csv")
    assert result.positions.tolist() == [[float(row["x"]), float(row["y"])] for row in rows]
    assert result.energy.tolist() == [float(row["energy"]) for row in rows]
    assert result.alive.tolist() == [row["alive"] == "1" for row in rows]
    assert [it.get("hops") for it in result.reports] == [
        int(row["hops"]) if row["hops"] else None for row in rows
    ]
    assert len(result.history) == len(read_csv(tmp_path / "run/metrics.csv"))
    assert [it["digest"] for it in emulator.load(tmp_path / "sweep").runs] == [
        row["digest"] for row in read_csv(tmp_path / "sweep/runs.csv")
    ]
    assert emulator.load(tmp_path / "plan").positions.tolist() == [
        [float(row["x"]), float(row["y"])] for row in read_csv(tmp_path / "plan/layout.csv")
    ]


@pytest.mark.parametrize("file", ["scenario.toml", "run/run.toml"])
def test_a_scenario_gives_its_stored_metrics(stored, emulate, tmp_path, file):
    expected = json.loads((tmp_path / "run/summary.json").read_text())["metrics"]
    metrics = emulate(f"{file} --json").json["metrics"]
    assert {name: metrics[name] for name in expected} == pytest.approx(expected)


def test_an_unfinished_run_resumes(stored, emulate, tmp_path):
    (tmp_path / "run/summary.json").unlink()
    assert emulate("resume run --json").json["complete"]


def test_a_sweep_goes_on_without_repeating_itself(stored, emulate, tmp_path):
    before = read_csv(tmp_path / "sweep/runs.csv")
    line = "sweep --backend local --protocol flood --vary nodes=3,4 --seeds 2 --out sweep"
    assert emulate(line).status == 0
    after = read_csv(tmp_path / "sweep/runs.csv")
    assert [row["run_seconds"] for row in after[::2]] == [row["run_seconds"] for row in before]


def test_a_later_format_is_refused(emulate, tmp_path):
    (tmp_path / "s.toml").write_text("format = 99")
    (tmp_path / "summary.json").write_text('{"format": 99}')
    assert all("has format 99" in emulate(line).err for line in ("s.toml", "report ."))
