import networkx as nx
import numpy as np
import pytest

import emulator
from nodes import Message, Protocol, on
from support import distances, run

LOUD = [{"name": "loud", "count": 20, "tx_power": 5}, {"name": "nobody", "count": 0}]


class Hello(Message):
    pass


class Listener(Protocol):
    def start(self):
        self.heard = set()
        self.node.after(1, lambda: self.node.broadcast(Hello()))

    @on(Hello)
    def hello(self, message, reception):
        self.heard.add(reception.sender)
        self.node.report(heard=self.heard)


def assert_counted_alike(result, folder):
    graph = result.to_networkx()
    live = graph.subgraph(id for id, alive in graph.nodes(data="alive") if alive)
    assert nx.number_connected_components(live) == result.metrics["components"]
    assert nx.utils.graphs_equal(emulator.load(folder).to_networkx(), graph)
    return graph


@pytest.mark.parametrize("seed", range(3))
def test_a_disk_links_live_nodes_where_they_end(tmp_path, seed):
    settings = {"mobility": "waypoint", "speed": 9, "faults": ["crash:at=3,count=9"], "actors": 3}
    result = run(Listener, radio_range=35, duration=9, seed=seed, out=tmp_path, **settings)
    near = np.triu(distances(result.positions) <= 35, 1) & np.outer(result.alive, result.alive)
    graph = assert_counted_alike(result, tmp_path)
    assert sorted(graph.edges) == [*map(tuple, np.argwhere(near).tolist())]
    assert all(distance <= 35 for *_, distance in graph.edges(data="distance"))
    assert graph.nodes[5]["pos"] == tuple(result.positions[5])


def test_a_link_needs_both_to_hear_each_other(tmp_path):
    result = run(Listener, groups=LOUD, radio_range=30, duration=2, out=tmp_path)
    heard = [report.get("heard", ()) for report in result.reports]
    both = {(a, b) for a, others in enumerate(heard) for b in others if a < b and a in heard[b]}
    assert {*assert_counted_alike(result, tmp_path).edges} == both


@pytest.mark.parametrize("reach", [{"radio_range": 25}, {"sensitivity": -80}])
def test_shadowing_is_as_in_the_run(tmp_path, reach):
    radio = {"radio": "log-distance", "shadowing": 6, "groups": LOUD, "seed": 4}
    result = run(Listener, duration=2, out=tmp_path, **radio, **reach)
    graph = assert_counted_alike(result, tmp_path)
    assert graph.edges and graph.edges == result.to_networkx().edges
    heard = [a in result.reports[b].get("heard", ()) for a, b in graph.edges]
    assert np.mean(heard) > 0.9


def test_a_ridge_cuts_links(tmp_path):
    header = "ncols 5\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 10\n"
    (terrain := tmp_path / "ridge.asc").write_text(header + "0 0 50 0 0\n" * 2)
    layout, out = [(5, 5), (15, 5), (35, 5), (45, 5)], tmp_path / "run"
    result = run(Listener, terrain=terrain, terrain_blocks=True, layout=layout, duration=2, out=out)
    terrain.unlink()
    assert sorted(assert_counted_alike(result, out).edges) == [(0, 1), (2, 3)]
