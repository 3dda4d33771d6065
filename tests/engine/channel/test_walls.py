"""What walls do to a run."""

import json
import math

import numpy as np
import pytest
import shapely

import emulator
from chaos import CHAOS, Chaos, assert_same
from emulator import InputError, Scenario
from emulator.world.building import build_world
from emulator.world.fingerprints import fingerprint
from interrupts import resume
from nodes import Message, Protocol, Range, on
from support import ROOT, distances, run, write_walls

ROW = [(0, 0), (10, 0), (20, 0)]
TWO = [(5, -1, 5, 1, 3, 0.5), (15, -1, 15, 1, 4, 2)]


class Hello(Message):
    pass


class Surveyor(Protocol):
    """Greets each second, and measures the range to all that it hears."""

    defaults = {"duration": 1, "noise_sigma": 0}
    power = None

    def start(self):
        self.heard, self.ranges = [], {}
        self.node.after(0.1 + self.node.id / 200, self.greet)

    def greet(self):
        self.node.broadcast(Hello(), power=self.power)
        self.node.after(1, self.greet)

    @on(Hello)
    def hello(self, message, reception):
        self.heard.append((reception.sender, reception.rssi))
        self.node.measure_range(reception.sender)

    @on(Range)
    def measured(self, message, reception):
        self.ranges[reception.sender] = message.distance

    def at_end(self):
        self.node.report(heard=self.heard, ranges=self.ranges, disk=self.node.specs.disk_radio)


class Loud(Surveyor):
    power = 10


@pytest.mark.parametrize(
    ("protocol", "settings"),
    [
        (Surveyor, {}),
        (Loud, {}),
        (Surveyor, {"shadowing": 2}),
        (Surveyor, {"fading": "nakagami", "nakagami_m": 30}),
        (Surveyor, {"ranging_exchange": "twr"}),
    ],
)
def test_each_wall_takes_its_loss_and_adds_its_excess(tmp_path, protocol, settings):
    world = {"layout": ROW, "radio": "log-distance", "radio_range": 90} | settings
    bare, walled = (run(protocol, walls=it, **world) for it in (None, write_walls(tmp_path, TWO)))
    for node, losses in enumerate(({1: 3, 2: 7}, {0: 3, 2: 4}, {0: 7, 1: 4})):
        before, after = (dict(it.reports[node]["heard"]) for it in (bare, walled))
        assert {id: before[id] - after[id] for id in after} == pytest.approx(losses)
    assert walled.reports[0]["ranges"] == {1: 10.5, 2: 22.5}
    assert walled.reports[2]["ranges"] == {0: 22.5, 1: 12}


def test_a_range_by_rssi_grows_with_the_loss_alone(tmp_path):
    walls = write_walls(tmp_path, TWO)
    result = run(Surveyor, layout=ROW, walls=walls, radio="log-distance", ranging="rssi")
    assert result.reports[0]["ranges"] == pytest.approx({1: 10 * 10**0.1, 2: 20 * 10 ** (7 / 30)})
    assert "not by their excess" in " ".join(result.notes)


def test_on_a_disk_any_loss_cuts_and_none_does_not(tmp_path):
    walls = write_walls(tmp_path, [(5, -1, 5, 1, 0, 0.5), (15, -1, 15, 1, 0.01, 0)])
    result = run(Surveyor, layout=ROW, walls=walls)
    assert [it["ranges"] for it in result.reports] == [{1: 10.5}, {0: 10.5}, {}]
    assert result.metrics["components"] == 2 and not result.reports[0]["disk"]
    assert "any loss cuts a link" in " ".join(result.notes)
    glass = run(Surveyor, layout=ROW, walls=write_walls(tmp_path, [(5, -1, 5, 1, 0, 0.5)]))
    assert glass.reports[0]["disk"] and not glass.notes


def test_a_node_that_moves_behind_a_wall_is_heard_no_more(tmp_path):
    class Walker(Surveyor):
        def start(self):
            super().start()
            if self.node.id:
                self.node.move_to(10, 10)

    walls = write_walls(tmp_path, [(5, 1.4, 5, 3.4, 9, 0)])  # it hides y from 2.8 to 6.8
    world = {"layout": ROW[:2], "field": "10x10", "walls": walls, "duration": 10}
    result = run(Walker, sensing_range=3, **world)
    assert [len(it["heard"]) for it in result.reports] == [6, 6]
    notes = " ".join(result.notes)
    assert "nodes move through walls" in notes and "sensing and coverage go through" in notes


def test_walls_and_terrain_both_cut(tmp_path):
    np.save(tmp_path / "ridge.npy", np.tile(np.arange(30) == 10, (3, 1)) * 5.0)
    world = {"terrain": tmp_path / "ridge.npy", "terrain_blocks": True}
    walls = write_walls(tmp_path, [(20, 0, 20, 3, 1, 0)])
    result = run(Surveyor, layout=[(x, 1.5) for x in (5, 14, 16, 25)], walls=walls, **world)
    assert sorted(result.to_networkx().edges) == [(1, 2)]


@pytest.mark.slow
@pytest.mark.pages
def test_graph_components_and_map_have_the_links_that_shapely_leaves(tmp_path):
    rng, out = np.random.default_rng(1), tmp_path / "run"
    ends = rng.random((60, 2, 2)) * 30 + rng.random((60, 1, 2)) * 90
    walls = write_walls(tmp_path, [(*it.ravel(), 5, 0) for it in ends])
    world = {"nodes": 80, "field": "120x120", "radio_range": 25, "actors": 3}
    result = run(Surveyor, walls=walls, out=out, **world)
    near = np.argwhere(np.triu(distances(result.positions) <= 25, 1))
    cut = shapely.crosses(
        shapely.linestrings(result.positions[near]), shapely.multilinestrings(ends)
    )
    links = near[~cut].tolist()
    assert 20 < cut.sum() < len(near) - 20
    heard = [[id, to] for id, it in enumerate(result.reports) for to, _ in it["heard"] if id < to]
    assert sorted(heard) == links
    walls.unlink()
    assert sorted(map(list, emulator.load(out).to_networkx().edges)) == links
    replay = json.loads((out / "replay.json").read_text())
    assert replay["links"] == links and len(replay["walls"]) == 60


def test_the_bound_holds_for_the_links_that_are_left_and_not_with_an_excess(tmp_path):
    def result(loss, excess):
        walls = write_walls(tmp_path, [(20, 5, 20, 35, loss, excess)])
        return run("dv-hop", nodes=20, anchors=6, field="40x40", walls=walls)

    bare, cut, lengthened = result(0, 0), result(9, 0), result(0, 1)
    assert cut.metrics["localization_crlb"] > bare.metrics["localization_crlb"]
    assert lengthened.metrics["localization_crlb"] is None
    assert "ranges that walls lengthen" in " ".join(lengthened.notes)


def test_measured_links_and_ranges_already_hold_the_walls(tmp_path):
    (links := tmp_path / "links.csv").write_text("from,to,prr\n0,1,1\n1,0,1\n")
    (ranges := tmp_path / "ranges.csv").write_text("from,to,range\n0,1,11\n")
    for measured in ({"links": links}, {"ranges": ranges}):
        with pytest.raises(InputError, match="already hold the walls' loss"):
            run(Surveyor, layout=ROW, walls=write_walls(tmp_path, TWO), **measured)
    walls = write_walls(tmp_path, [(5, -1, 5, 1, 0, 0.5)])
    assert run(Surveyor, layout=ROW, walls=walls, links=links).reports[0]["ranges"] == {1: 10.5}
    with pytest.raises(InputError, match="already hold the walls' excess"):
        run(Surveyor, layout=ROW, walls=walls, ranges=ranges)


@pytest.mark.parametrize("exchange", ["instant", "twr"])
def test_no_partition_or_resume_changes_a_run_among_walls(tmp_path, stop, exchange):
    rows = np.random.default_rng(2).random((12, 6)) * (100, 100, 100, 100, 6, 2)
    world = CHAOS | {"radio": "log-distance", "mobility": "waypoint", "ranging_exchange": exchange}
    bare, world["walls"] = run(Chaos, **world), write_walls(tmp_path, rows)
    expected = run(Chaos, **world)
    assert expected.digest != bare.digest and expected.metrics["ranges_measured"]
    for actors in (3, "per-node"):
        assert_same(run(Chaos, actors=actors, **world), expected)
    folder = stop(7, Chaos, actors=2, **world)
    assert_same(resume(folder, protocol=Chaos, actors=3), expected)


def test_a_fingerprint_follows_the_files_content_and_not_its_path(tmp_path):
    def of(folder, rows):
        (tmp_path / folder).mkdir()
        world = build_world(Scenario(protocol="flood", walls=write_walls(tmp_path / folder, rows)))
        return fingerprint(world.scenario, world)

    assert of("a", TWO) == of("b", TWO) != of("c", TWO[:1])


@pytest.mark.slow
def test_the_office_floor_is_harder_with_its_walls():
    office = emulator.load_scenario(ROOT / "examples" / "office.toml").replace(backend="local")
    errors = [
        emulator.run(it).metrics["localization_mse"] for it in (office, office.replace(walls=None))
    ]
    assert math.isfinite(errors[0]) and errors[0] > errors[1]
