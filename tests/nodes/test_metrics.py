import math
import random

import numpy as np
import pytest

from nodes import ProtocolError
from nodes.metrics import MAX_NAMES, ProtocolMetrics


@pytest.mark.parametrize("seed", range(20))
def test_figures_agree_with_numpy_and_do_not_depend_on_the_split(seed):
    rng = random.Random(seed)
    sign, scale = rng.choice([1, -1]), 10 ** rng.uniform(-30, 30)
    values = [sign * scale * rng.lognormvariate(0, 3) for _ in range(rng.choice([1, 2, 7, 900]))]
    values += [0.0] * rng.randrange(3)
    whole, merged, parts = (
        ProtocolMetrics(),
        ProtocolMetrics(),
        [ProtocolMetrics() for _ in range(3)],
    )
    for value in values:
        for each in (whole, rng.choice(parts)):
            each.observe("x", value)
            each.count("y", value)
    for part in parts:
        merged.merge(part)
    found = whole.figures()
    assert found == merged.figures()
    assert (found["x_count"], found["x_max"]) == (len(values), max(values))
    assert found["y_total"] == math.fsum(values)
    assert found["x_mean"] == pytest.approx(math.fsum(values) / len(values), rel=1e-15, abs=0)
    expected = np.percentile(values, [50, 95])
    assert [found["x_p50"], found["x_p95"]] == pytest.approx(expected, rel=0.006, abs=0)


def test_memory_does_not_follow_the_number_of_values():
    measures = ProtocolMetrics()
    for value in np.random.default_rng(0).uniform(1, 100, 50_000).tolist():
        measures.observe("x", value)
    assert len(measures.histograms["x"].buckets) < 500


def test_the_limit_on_names_outlasts_a_tally():
    measures = ProtocolMetrics()
    for number in range(MAX_NAMES):
        measures.count(f"name {number}", 1)
        measures.take()
    measures.count("name 0", 1)
    with pytest.raises(ProtocolError, match="limit of 100 names"):
        measures.observe("one more", 1)


@pytest.mark.parametrize("sign", [1, -1])
def test_quantiles_of_whole_numbers_are_exact(sign):
    values = (sign * np.random.default_rng(3).integers(0, 90, 401)).tolist()
    merged, parts = ProtocolMetrics(), [ProtocolMetrics(), ProtocolMetrics()]
    for at, value in enumerate(values):
        parts[at % 2].observe("hops", value)
    for part in parts:
        merged.merge(part)
    found = merged.figures()
    assert [found["hops_p50"], found["hops_p95"]] == np.percentile(values, [50, 95]).tolist()
    for value in (0.1, 0.4, 0.9):
        parts[0].observe("share", value)
    merged.merge(parts[0])
    assert merged.figures()["share_p50"] == pytest.approx(0.4, rel=0.006)
