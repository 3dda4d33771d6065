"""coop, dv-hop, replayed ranges and the Cramér–Rao bound."""

import dataclasses
import math

import msgpack
import numpy as np
import pytest

import emulator
from emulator.engine.metrics import crlb
from nodes import Protocol, Range, layer, on
from protocols.localization import Coop
from protocols.localization.coop import Belief
from protocols.localization.coop.beliefs import exact_record
from support import OPTIMIZERS, distances, real_data, run, write_layout

PAPER = {"ranging": "uniform", "noise_percent": 2}


class Surveyor(Protocol):
    others, rounds = 3, 3

    def start(self):
        self.readings = []
        if self.node.id == 0:
            for other in [*range(1, self.others)] * self.rounds:
                self.node.measure_range(other)

    @on(Range)
    def measured(self, message, reception):
        self.readings.append((reception.sender, message.distance))
        self.node.report(readings=self.readings)


def errors_and_honesty(results):
    """The true errors, and the share of them within twice the stated uncertainty."""
    errors, stated = np.transpose(
        [
            (math.dist(result.estimates[node], result.positions[node]), report["uncertainty"])
            for result in results
            for node, report in enumerate(result.reports)
            if report
        ]
    )
    return errors, np.mean(errors < 2 * stated)


def test_coop_is_near_the_bound_and_knows_its_error():
    results = [run("coop", seed=seed, **PAPER) for seed in range(8)]
    ratios = [
        r.metrics["localization_mse"] / r.metrics["localization_crlb_measured"] for r in results
    ]
    assert 0.5 < np.median(ratios) < 2
    for seed, result in enumerate(results):
        assert result.ended_by == "silence"
        assert result.metrics["unlocalized"] <= run("ade", seed=seed).metrics["unlocalized"]
        assert "cap of" not in " ".join(result.notes)
    assert 0.9 < errors_and_honesty(results)[1] < 0.99


@pytest.mark.parametrize(
    ("settings", "metres"),
    [
        ({"radio_range": 20}, 0.5),
        ({"loss": 0.2}, 0.3),
        ({"noise_percent": 10}, 1.5),
    ],
)
def test_coop_knows_its_error_in_harder_worlds(settings, metres):
    errors, honesty = errors_and_honesty([run("coop", seed=seed, **settings) for seed in range(4)])
    assert np.median(errors) < metres and 0.88 < honesty < 0.995


@pytest.mark.slow
def test_coop_tracks_nodes_that_are_carried_about():
    errors, honesty = errors_and_honesty([run("coop", mobility="waypoint", duration=40)])
    assert len(errors) == 40 and np.median(errors) < 2 and honesty > 0.8


@pytest.mark.parametrize("bias", [-0.5, 0, 1])
def test_coop_estimates_a_common_bias(bias):
    result = run("coop", ranging_bias=bias)
    found = [report["ranging_bias"] for report in result.reports if report]
    assert np.median(found) == pytest.approx(bias, abs=0.15)
    assert result.metrics["localization_median_error"] < 0.4


def test_coop_says_when_it_cannot_be_trusted(tmp_path):
    assert "cap of updates" in " ".join(run("coop", params={"updates": 2}).notes)
    assert "ranges disagree" in " ".join(run("coop", nlos_percent=60, nlos_excess=10).notes)
    layout = write_layout(tmp_path, [(40, 1), (60, 1), (50, 20), (45, 15)])
    two = run("coop", layout=layout, field="100x100", anchor_ids="0,1")
    assert "fewer than three anchors" in " ".join(two.notes) and two.reports[2]["ambiguous"]
    layout.write_text("x,y,z\n0,0,0\n20,0,0\n0,20,0\n9,9,4\n")
    assert "up to 4 m" in " ".join(run("coop", layout=layout, anchor_ids="0,1,2").notes)


class Rover(Protocol):
    """Every other node, anchors too, drives 10 m towards the middle, twice."""

    defaults = Coop.defaults | {"odometry_percent": 20}
    locator = layer(Coop)

    def start(self):
        if self.node.id % 2:
            for seconds in (30, 60):
                self.node.after(seconds + self.node.rng.uniform(0, 5), self.drive)

    def drive(self):
        if (here := self.locator.estimate) is not None:
            way = (50 - np.array(here)) * 10 / math.dist(here, (50, 50))
            seconds = self.node.move_by(*way)
            self.locator.moving(*way, seconds, 2)
            self.node.after(seconds / 2, self.look, here)

    def look(self, start):
        if not self.node.is_anchor:
            self.node.observe("gone", math.dist(start, self.locator.estimate))
            self.node.observe("uncertainty", self.locator.uncertainty)


@pytest.mark.parametrize("settings", [{}, {"loss": 0.2}, {"mac": "csma"}])
def test_as_a_layer_coop_reckons_a_move_corrects_it_and_falls_silent(settings):
    result = run(Rover, **settings)
    assert result.metrics["gone_mean"] == pytest.approx(5)
    assert result.metrics["uncertainty_p50"] == pytest.approx(math.sqrt(2), abs=0.1)
    errors, honesty = errors_and_honesty([result])
    assert errors.mean() < 0.6 and honesty > 0.85  # the odometer alone is 3 m off
    assert result.ended_by == "silence"


def test_the_longest_belief_fits_a_frame():
    belief = Belief(2**16 - 1, exact_record(0, 0), True, True, True, (2**16 - 1, 2**16 - 2))
    assert len(msgpack.packb([127, *dataclasses.astuple(belief)])) <= 116


def test_coop_resists_outliers_better_than_ade():
    coop, ade = (
        np.median(
            [
                run(name, seed=seed, nlos_percent=10, nlos_excess=5, **PAPER).metrics[
                    "localization_median_error"
                ]
                for seed in range(3)
            ]
        )
        for name in ("coop", "ade")
    )
    assert coop < 0.3 and coop < ade / 2


def test_collinear_anchors_are_ambiguous_until_silence_settles_it(tmp_path):
    points = [(20, 50), (35, 50), (50, 50), (35, 65)]
    settings = {"field": "100x100", "noise_percent": 0.1}
    alone = run("coop", layout=write_layout(tmp_path, points), anchor_ids="0,1,2", **settings)
    assert alone.reports[3]["ambiguous"]
    layout = write_layout(tmp_path, [*points, (35, 25)])  # 40 m away, but 10 m from the mirror
    helped = run("coop", layout=layout, anchor_ids="0,1,2,4", **settings)
    assert not helped.reports[3]["ambiguous"]
    assert helped.estimates[3] == pytest.approx((35, 65), abs=0.1)


@pytest.mark.parametrize("protocol", ["coop", "dv-hop"])
@pytest.mark.parametrize("noise", [0, 100])
def test_degenerate_layouts_run(tmp_path, protocol, noise):
    layout = write_layout(tmp_path, [(5, 5)] * 5 + [(9, 9), (500, 5)])
    result = run(protocol, layout=layout, anchor_ids="0,1,2", noise_percent=noise)
    assert result.metrics["unlocalized"] == 1


@pytest.mark.parametrize("anchors", ["1,5,9,16,22,29,34", "2,3,10,22,29,34"])
def test_coop_on_measured_ranges(anchors):
    result = run(
        "coop",
        layout=real_data("ranging/trento_plant_positions.csv"),
        ranges=real_data("ranging/trento_plant_rng.csv"),
        anchor_ids=anchors,
    )
    assert result.metrics["unlocalized"] == 10  # those that were never ranged
    assert result.metrics["localization_mse"] ** 0.5 < 0.35


def test_dv_hop_on_a_worked_example(tmp_path):
    grid = [(10 * x, 10 * y) for y in range(3) for x in range(3)]
    result = run(
        "dv-hop", layout=write_layout(tmp_path, grid), anchor_ids="0,2,6,8", radio_range=11
    )
    assert result.reports[4]["hop_size"] == pytest.approx((40 + math.sqrt(800)) / 8)
    assert result.estimates[4] == pytest.approx((10, 10), abs=1e-3)
    assert result.metrics["unlocalized"] == 0


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
def test_any_optimizer_serves_ade(optimizer):
    result = run("ade", nodes=9, anchors=6, field="20x20", params={"optimizer": optimizer})
    assert result.metrics["localization_mse"] < 1


def test_replay_serves_each_sample_of_a_pair_and_nothing_else(tmp_path):
    (tmp_path / "r.csv").write_text("From;To;Distance (cm)\n0;1;100\n1;0;250,5\n0;1;300\n9;1;7\n")
    layout = write_layout(tmp_path, [(-900, 900), (0, 0), (-900, 901)])
    result = run(Surveyor, layout=layout, ranges=tmp_path / "r.csv")
    readings = result.reports[0]["readings"]
    assert sorted(d for node, d in readings if node == 1) == pytest.approx([1, 2.505, 3])
    assert {d for node, d in readings if node == 2} == {None}
    assert "line 5" in result.notes[0] and "(9)" in result.notes[0]


@pytest.mark.parametrize(
    ("text", "cause"), [("0,1,-2", "line 1: a distance"), ("a,b,2", "no distance between")]
)
def test_bad_ranges_name_their_cause(tmp_path, text, cause):
    (tmp_path / "r.csv").write_text(text)
    with pytest.raises(emulator.InputError, match=cause):
        run("ade", layout=write_layout(tmp_path, [(0, 0), (1, 1)]), ranges=tmp_path / "r.csv")


def test_bias_and_outliers_have_their_stated_sizes():
    class Wide(Surveyor):
        others, rounds = 600, 1

    noise = {"noise_sigma": 0, "ranging_bias": 0.5, "nlos_percent": 30, "nlos_excess": 4}
    result = run(Wide, nodes=600, field="9x9", **noise)
    truth = distances(result.positions)[0]
    excess = np.array([d - truth[node] - 0.5 for node, d in result.reports[0]["readings"]])
    assert excess.min() > -1e-9
    assert (excess > 1e-9).mean() == pytest.approx(0.3, abs=0.05)
    assert excess[excess > 1e-9].mean() == pytest.approx(4, abs=0.8)


@pytest.mark.parametrize("seed", range(3))
def test_the_bound_equals_a_dense_inverse(seed):
    result = run("ade", seed=seed, nodes=150, field="120x120", origin="-500,40", noise_percent=3)
    points, apart = result.positions, distances(result.positions)
    fisher = np.zeros((150, 2, 150, 2))
    for i, j in zip(*np.nonzero((apart <= 30) & (apart > 0)), strict=True):
        unit = (points[i] - points[j]) / apart[i, j]
        fisher[i, :, i] += np.outer(unit, unit) / (0.03 * apart[i, j]) ** 2
        fisher[i, :, j] -= np.outer(unit, unit) / (0.03 * apart[i, j]) ** 2
    free = ~result.anchors.repeat(2)
    expected = 2 * np.linalg.inv(fisher.reshape(300, 300)[free][:, free]).diagonal().mean()
    assert result.metrics["localization_crlb"] == pytest.approx(expected, rel=1e-3)


def test_past_its_limit_the_bound_is_skipped_with_a_note(monkeypatch):
    monkeypatch.setattr(crlb, "MAX_NODES", 10)
    result = run("ade")
    assert result.metrics["localization_crlb"] is None and "Cramér–Rao" in result.notes[0]


def test_coop_keeps_up_with_nodes_that_have_just_begun_to_move():
    errors, _ = errors_and_honesty([run("coop", mobility="waypoint", duration=10)])
    assert len(errors) > 30 and np.median(errors) < 2


def test_former_names_of_methods_still_work():
    assert (Coop.speak, Coop.think, Coop.say) == (
        Coop.announce,
        Coop.estimate_position,
        Coop.publish,
    )
