"""A page's events against metrics.csv and events.csv, and its settings in words."""

import json

import numpy as np
import pytest

from emulator.report.words import fault_in_words, setting_rows
from support import read_csv, run


def page_of(folder):
    text = (folder / "report.html").read_text()
    return text, json.loads(text.split('type="application/json">')[1].split("</script>")[0])


def live_at(data, time):
    causes = {id: cause for _, since, id, _, cause, _ in data["powerEvents"] if since <= time}
    return data["nodeCount"] - sum(map(bool, causes.values()))


def faults_on_and_between_samples(seed):
    rng = np.random.default_rng(seed)
    kinds = rng.choice(["crash", "reboot", "reboot", "late-start"], 7)
    return [f"{kind}:at={rng.integers(0, 13) / 2},count=2" for kind in kinds]


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("limit", [20_000, 5])
def test_events_give_the_live_nodes_of_each_sample(tmp_path, monkeypatch, seed, limit):
    monkeypatch.setattr("emulator.results.replay_lists.MAX_EVENTS", limit)
    settings = {"nodes": 9, "duration": 6, "sample_interval": 1, "actors": 1 + seed % 2}
    run("beacon", faults=faults_on_and_between_samples(seed), seed=seed, out=tmp_path, **settings)
    text, data = page_of(tmp_path)
    rows = read_csv(tmp_path / "metrics.csv")
    assert [live_at(data, float(row["time"])) for row in rows] == [
        int(row["live_nodes"]) for row in rows
    ]
    listed = [(time, id) for time, _, id, _, _, exact in data["powerEvents"] if exact]
    stored = [(float(it["time"]), int(it["id"])) for it in read_csv(tmp_path / "events.csv")]
    assert listed == stored[: len(listed)]
    assert (listed != stored) == ("events.csv has the times" in text) == (len(stored) > limit)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"kind": "crash", "at": 1234.5678, "nodes": ["a"]}, "Crash of node a, at 1234.5678 s"),
        (
            {"kind": "late-start", "at": 3.0, "count": 2},
            "Late start of 2 nodes picked at random, at 3 s",
        ),
        ({"kind": "jam"}, "Jam of all nodes, from 0 s"),
        ({"kind": "drift", "ppm": 40.0}, "Clock drift of all nodes, by up to 40 ppm"),
    ],
)
def test_a_fault_in_words(fault, words):
    assert fault_in_words(fault) == words


def test_nested_settings_in_words():
    group = {"name": "gate", "positions": [[1, 2]], "battery": 2, "gps": False, "params": {"k": 3}}
    settings = {"groups": [group], "phenomena": {"fox": {"target": "waypoint", "noise": None}}}
    assert list(setting_rows(settings)) == [
        ["group gate", "at (1, 2); without GPS; battery 2 J; k = 3"],
        ["phenomena.fox.target", "waypoint"],
    ]
