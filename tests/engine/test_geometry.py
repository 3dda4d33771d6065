import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

from emulator.engine.geometry import count_components, partition
from support import distances


@pytest.mark.parametrize("hosts", [1, 2, 3, 7, 50])
def test_partitions_are_even(hosts):
    members = partition(np.random.default_rng(0).random((50, 2)), np.ones(50), hosts)
    sizes = np.array([len(ids) for ids in members])
    assert sorted(np.concatenate(members)) == list(range(50))
    assert len(sizes) == hosts
    assert sizes.max() - sizes.min() <= 1


@pytest.mark.parametrize("seed", range(10))
def test_components_agree_with_scipy(seed):
    rng = np.random.default_rng(seed)
    points = rng.integers(-40, 40, (200, 2 + seed % 2)).astype(float)  # many exactly in range
    linked = distances(points) <= 5 + seed
    one, other = np.argwhere(np.triu(linked, 1)).T
    alive = rng.random(200) < 0.8
    both, live = alive[one] & alive[other], np.flatnonzero(alive)
    count = count_components(np.append(one[both], live), np.append(other[both], live))
    assert count == connected_components(linked[alive][:, alive])[0]
