from importlib import import_module

import numpy as np
import pytest

from emulator.cli.reproduce import PAPERS
from emulator.report.reproduction_page import _draw
from emulator.studies.reproducing import findings
from emulator.studies.reproducing.findings import FAILS, HOLDS, UNCLEAR


@pytest.mark.parametrize(
    ("lead", "verdict"),
    [([1, 2, 1.5], HOLDS), ([-1, -2, -1.5], FAILS), ([-1, 3, 1], UNCLEAR), ([0, 0], UNCLEAR)],
)
def test_a_ranking_needs_an_interval_clear_of_zero(lead, verdict):
    claim = findings.ahead("a beats b", {"a": lead, "sure": [1, 1]}, "m", "because")
    assert (claim["verdict"], claim["why"]) == (verdict, "" if verdict == HOLDS else "because")


def test_bounds_and_figures():
    values = [99, 101, 100, np.nan]
    assert [findings.at_least("", values, it, "")["verdict"] for it in (90, 100, 110)] == [
        HOLDS,
        UNCLEAR,
        FAILS,
    ]
    assert [findings.near("", values, it, "")["verdict"] for it in (104, 111, 130)] == [
        HOLDS,
        UNCLEAR,
        FAILS,
    ]


@pytest.mark.parametrize("logarithmic", [False, True])
def test_a_plot_shows_the_whole_interval(logarithmic):
    """Student's t for one degree of freedom is 12.706, and the standard error here is 1."""
    table = findings.table("", "", ["a"], ["b"], lambda *_: ([1, 3], 0.01), logarithmic)
    (whisker,) = _draw(table).axes[0].collections[0].get_segments()
    assert whisker[:, 1] == pytest.approx([2 - 12.706, 2 + 12.706], abs=1e-3)


def test_verdicts_follow_the_measurements():
    paper = import_module("emulator.studies.reproducing.wavelet_ga")
    agreeing = {"random": 48, "delaunay": 60, "greedy": 80} | paper._PUBLISHED
    for sign, verdict in ((1, HOLDS), (-1, FAILS)):
        results = {method: [sign * value] * 2 for method, value in agreeing.items()}
        _, claims = paper.experiment(True, None).judge(results)
        assert {claim["verdict"] for claim in claims} == {verdict}


@pytest.mark.parametrize("paper", PAPERS)
def test_each_paper_runs(emulate, tmp_path, monkeypatch, paper):
    """With one repeat, and the searches cut short."""
    module = import_module(f"emulator.studies.reproducing.{paper.replace('-', '_')}")
    whole = module.experiment(True, None)
    short = {"iterations": 2} if "ga" in paper or "crossover" in paper else {}
    trials = {key: (call, given | short) for key, (call, given) in whole.trials.items()}
    monkeypatch.setattr(module, "experiment", lambda *_: whole._replace(trials=trials, repeats=1))
    finished = emulate(f"reproduce {paper} --backend local")
    assert finished.status == 0
    assert UNCLEAR in finished.out
    folder = tmp_path / f"runs/reproduce-{paper}-1"
    assert "| Claim | Verdict |" in (folder / "results.md").read_text()
    assert list(folder.glob("figures/*.svg"))


def test_an_unknown_paper(emulate):
    assert "did you mean 'lodico'" in emulate("reproduce lodco").err
