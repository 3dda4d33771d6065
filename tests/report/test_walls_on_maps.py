import numpy as np
import pytest

from nodes import Protocol
from support import run, write_walls

LAYOUT, WALLS = [(0, 0), (10, 0), (0, 10), (10, 10)], [(5, -1, 5, 11, 6, 0), (900, 0, 900, 9, 0, 1)]
PIXEL = """const [x, y] = map.pixel(arguments[0]).map((it) => it * devicePixelRatio);
    return [...map.pen.getImageData(x, y, 1, 1).data]"""
LINKS = "return map.links(now())"


class Idle(Protocol):
    def start(self):
        pass


def test_a_figure_has_the_walls_and_only_the_links_that_they_leave(tmp_path):
    axes = run(Idle, layout=LAYOUT, walls=write_walls(tmp_path, WALLS)).plot()
    lines = [np.array(it.get_segments()).tolist() for it in axes.collections[:2]]
    assert lines[0] == [[[5, -1], [5, 11]], [[900, 0], [900, 9]]]
    assert lines[1] == [[[0, 0], [0, 10]], [[10, 0], [10, 10]]]
    assert axes.get_ylim()[0] < -1 and axes.get_xlim()[1] < 11


@pytest.mark.slow
def test_the_replay_draws_walls_and_shows_links_only_where_they_hold(page, tmp_path):
    world = {"layout": LAYOUT, "walls": write_walls(tmp_path, WALLS), "duration": 8}
    result = run(Idle, mobility="waypoint", out=tmp_path / "run", **world)
    report = page(tmp_path / "run")
    report.go_to(1)
    assert report.script(PIXEL, [5, 10.5]) == [0x5B, 0x46, 0x36, 255]
    assert report.script(LINKS) == [] and "link (at the end only)" in report("#legend").text
    report.go_to(8)
    assert report.script(LINKS) == sorted(map(list, result.to_networkx().edges)) != []
