"""The judges are given made-up results, for which each claim is true and then false."""

import json
from importlib import import_module

import numpy as np
import pytest

from emulator.cli.reproduce import PAPERS
from emulator.report.reproduction_page import _draw
from emulator.studies.reproducing import ade, cellular_ga, findings, parsing_crossover, wavelet_ga
from emulator.studies.reproducing.findings import DEPENDS, FAILS, HOLDS, UNCLEAR, Finding


@pytest.mark.parametrize(
    ("lead", "verdict"),
    [([3, 4, 3.5], HOLDS), ([-1, -2, -1.5], FAILS), ([-1, 9, 1], UNCLEAR), ([0, 0], FAILS)],
)
def test_a_ranking_needs_an_interval_clear_of_zero(lead, verdict):
    finding = findings.ahead({"a": lead, "sure": [1, 1]}, "m")
    assert finding.verdict == verdict
    assert finding.evidence.startswith("sure +1 m" if verdict == HOLDS else "a ")


def test_a_ratio_is_a_geometric_mean():
    assert findings.greater({"a": [2, 8] * 20}) == (HOLDS, "a × 4 (3.2 to 5)")


@pytest.mark.parametrize(
    ("first", "second", "both"),
    [
        (HOLDS, HOLDS, HOLDS),
        (FAILS, FAILS, FAILS),
        (HOLDS, FAILS, DEPENDS),
        (UNCLEAR, HOLDS, DEPENDS),
        (UNCLEAR, FAILS, DEPENDS),
    ],
)
def test_a_verdict_depends_on_the_reading_if_readings_differ(first, second, both):
    assert findings.under_each({"a": Finding(first, ""), "b": Finding(second, "")}).verdict == both


def test_a_remark_stays_when_its_claim_holds():
    assert findings.claim("", Finding(HOLDS, ""), "a caveat")["why"] == "a caveat"


def test_bounds_and_figures():
    values, verdicts = [99, 101, 100, np.nan], [HOLDS, UNCLEAR, FAILS]
    assert [findings.at_least(values, it, "").verdict for it in (90, 100, 110)] == verdicts
    assert [findings.at_most(values, it, "").verdict for it in (110, 100, 90)] == verdicts
    assert [findings.near(values, it, "").verdict for it in (104, 111, 130)] == verdicts


@pytest.mark.parametrize("logarithmic", [False, True])
def test_a_plot_shows_the_whole_interval(logarithmic):
    """Student's t for one degree of freedom is 12.706, and the standard error here is 1."""
    table = findings.table("", "", ["a"], ["b"], lambda *_: ([1, 3], 0.01), logarithmic)
    (whisker,) = _draw(table).axes[0].collections[0].get_segments()
    assert whisker[:, 1] == pytest.approx([2 - 12.706, 2 + 12.706], abs=1e-3)


def made_up_lodico(run, true):
    nodes, weight = run.size[0], run.weight
    if true:
        distance, cycles = 364.4 / (1 + 30 * weight) - nodes / 100, 9 - weight - nodes / 100
        coverage = 98.6 + nodes / 100
    else:
        distance, cycles = 100 + nodes, 20 + weight + nodes / 100
        coverage = 30 if run.start == "corner" else 90 - nodes / 100
    return {"coverage": coverage, "distance": distance, "settled": cycles, "arrived": cycles}


def made_up_ade(key, true):
    reading, row, method = key
    rival = method not in ("ade", "ours")
    if reading in ade._LIMITS:
        return 10 + rival if true else (10 if rival else np.nan)
    error = 0.0005 * row * (1 + rival) if true else 1 / row / (1 + rival)
    return {"localized": [40 if true else 30] * 4, "error": [error] * 4, "bound": [0.04]}


def made_up_wavelet_ga(key, true):
    figure = (wavelet_ga._PUBLISHED | {"random": 48, "delaunay": 60})[key[1].split(",")[0]]
    return figure if true else 100 - figure


def made_up_parsing_crossover(key, true):
    figure = parsing_crossover._published(*key) or 5
    return figure if true else 100 - figure


def made_up_cellular_ga(key, true):
    least = 4 if true else 20
    ahead = key[2] == "proven minimum" or key[2].startswith("cga") == true
    return dict.fromkeys(("first", "last"), least + (not ahead))


def paper_named(paper):
    name = paper.replace("-", "_")
    return import_module(f"emulator.studies.reproducing.{name}"), globals()[f"made_up_{name}"]


def claims_of(paper, true):
    """`true` says, of a trial's key, whether its result should bear the paper out."""
    module, made_up = paper_named(paper)
    experiment = module.experiment(False, b"unused")
    return experiment.judge({key: [made_up(key, true(key))] * 2 for key in experiment.trials})[1]


@pytest.mark.parametrize(("true", "verdict"), [(True, HOLDS), (False, FAILS)])
@pytest.mark.parametrize("paper", PAPERS)
def test_every_claim_can_hold_and_can_fail(paper, true, verdict):
    for claim in claims_of(paper, lambda key: true):
        assert claim["verdict"] == (claim["ours"] or claim)["verdict"] == verdict, claim


@pytest.mark.parametrize(
    ("paper", "ours"),
    [("lodico", "ours"), ("ade", "ours"), ("wavelet-ga", ", free"), ("cellular-ga", "mended")],
)
def test_our_variant_has_no_say_in_a_verdict(paper, ours):
    claims = claims_of(paper, lambda key: ours not in repr(key))
    assert {claim["verdict"] for claim in claims} == {HOLDS}
    assert FAILS in {claim["ours"]["verdict"] for claim in claims if claim["ours"]}


@pytest.mark.parametrize(
    ("paper", "reading", "claim"),
    [
        ("lodico", "× 10", "A small weight"),
        ("ade", "(1000,", "ADE finds them soonest"),
        ("ade", "gaussian", "ADE's error"),
        ("wavelet-ga", "rough", "Guided mutation"),
        ("parsing-crossover", "hot", "Every GA"),
        ("cellular-ga", "covered only", "The counts published"),
    ],
)
def test_a_claim_that_fails_under_one_reading_depends(paper, reading, claim):
    claims = claims_of(paper, lambda key: reading not in repr(key))
    assert next(it for it in claims if it["claim"].startswith(claim))["verdict"] == DEPENDS


@pytest.mark.parametrize(
    "paper", [pytest.param(it, marks=pytest.mark.slow) if it == "lodico" else it for it in PAPERS]
)
def test_real_trials_give_what_the_judge_reads(paper):
    module, made_up = paper_named(paper)
    experiment = module.experiment(True, None)
    results = {key: [made_up(key, True)] for key in experiment.trials}
    for key in [*results][:: len(results) // 4] + [*results][-1:]:
        function, given = experiment.trials[key]
        short = {} if paper in ("lodico", "ade") else {"iterations": 2}
        results[key] = [function(**given | short, seed=0)]
    tables, _ = experiment.judge(results)
    assert all(cell["measured"] for row in tables[0]["rows"] for cell in row["cells"])


def test_the_command_writes_verdicts_notes_and_figures(emulate, tmp_path, monkeypatch):
    whole = cellular_ga.experiment(True, None)
    trials = {
        key: (lambda seed, key=key: made_up_cellular_ga(key, True), {}) for key in whole.trials
    }
    monkeypatch.setattr(cellular_ga, "experiment", lambda *_: whole._replace(trials=trials))
    finished = emulate("reproduce cellular-ga --repeats 3 --backend local")
    assert finished.status == 0 and "3 repeats" in finished.out
    folder = tmp_path / "runs/reproduce-cellular-ga-1"
    text = (folder / "results.md").read_text()
    assert "| Claim | Verdict | Measured | With our mending |" in text
    assert [text.count(note) for note in whole.notes] == [1, 1, 1]
    assert "--repeats 3" in (folder / "report.html").read_text()
    assert json.loads((folder / "summary.json").read_text())["complete"]
    assert list(folder.glob("figures/*.svg"))


def test_an_unknown_paper(emulate):
    assert "did you mean 'lodico'" in emulate("reproduce lodco").err
