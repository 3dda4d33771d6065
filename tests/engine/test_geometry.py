import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

from emulator.engine.geometry import count_components, pairs_within
from emulator.engine.partition import partition
from support import distances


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
