import numpy as np

from emulator.engine.metrics.liveness import PowerHistory
from nodes.node import SECOND


def test_lifetimes_count_nodes_and_not_deaths():
    liveness = PowerHistory(np.ones(4, bool))
    for second in range(1, 9, 2):
        liveness.add([(second * SECOND, 0, "battery"), ((second + 1) * SECOND, 0, None)])
    liveness.add([(20 * SECOND, 3, "battery"), (2 * SECOND, 1, "crash")])
    liveness.advance(30 * SECOND)
    expected = {"network_lifetime": 1, "half_lifetime": 20, "last_lifetime": None}
    assert liveness.lifetimes(4) == expected
