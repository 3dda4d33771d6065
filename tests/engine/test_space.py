import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

from emulator.engine.geometry import count_components, pairs_within
from emulator.engine.partition import partition
from emulator.engine.space import Space
from support import distances


@pytest.mark.parametrize("seed", range(6))
def test_the_index_agrees_with_brute_force_while_nodes_move(seed):
    rng = np.random.default_rng(seed)
    start = rng.uniform(-100, 100, (40, 2 + seed % 2)) * (1, 1, 0.1)[: 2 + seed % 2]
    space = Space(start, reach=30)
    origin, target, began, ends = start.copy(), start.copy(), np.zeros(40), np.ones(40)
    for time in range(100, 20_000, 100):
        done = ((time - began) / (ends - began)).clip(0, 1)
        truth = origin + (target - origin) * done[:, None]
        node = int(rng.integers(40))
        origin[node], began[node], ends[node] = truth[node], time, time + rng.integers(1, 3000)
        target[node, :2] = rng.uniform(-100, 100, 2)
        space.add_moves([(time, node, time, *target[node, :2].tolist(), int(ends[node]))])
        space.advance(time)
        np.testing.assert_allclose(space.positions(time), truth, atol=1e-9)
        asker = int(rng.integers(40))
        near = np.flatnonzero(distances(truth)[asker] <= 30)
        assert space.within_reach(asker, time) == [other for other in near if other != asker]


def test_the_range_is_inclusive():
    assert Space(np.array([[0.0, 0], [3, 4], [5.001, 0]]), 5).within_reach(0, 0) == [1]


@pytest.mark.parametrize("hosts", [1, 2, 3, 7, 50])
def test_partitions_are_even(hosts):
    sizes = np.bincount(partition(np.random.default_rng(0).random((50, 2)), hosts))
    assert len(sizes) == hosts
    assert sizes.max() - sizes.min() <= 1


@pytest.mark.parametrize("seed", range(10))
def test_pairs_and_components_agree_with_scipy(seed):
    rng = np.random.default_rng(seed)
    points = rng.integers(-40, 40, (200, 2 + seed % 2)).astype(float)  # many exactly in range
    linked = distances(points) <= 5 + seed
    one, other = pairs_within(points, 5 + seed)
    assert (
        sorted(map(sorted, zip(one, other, strict=True)))
        == np.argwhere(np.triu(linked, 1)).tolist()
    )
    alive = rng.random(200) < 0.8
    assert count_components(alive, one, other) == connected_components(linked[alive][:, alive])[0]
