"""TSCH against a reference that visits every slot, with random schedules and clocks."""

import random

import pytest
from reference_tsch import TschReference
from test_reference import assert_agree, both, random_case, scripted

from support import seeds


def slotted_case(seed, sinr, radio, moves=True):
    case, rng = random_case(seed, "tsch", sinr, radio, moves), random.Random(seed)
    count, stretch = len(case.points), 60
    case.actions = [(time * stretch, *rest) for time, *rest in case.actions]
    case.faults = [
        (kind, id, stretch * start, stretch * end) for kind, id, start, end in case.faults
    ]
    case.duration *= 18
    case.drifts = {id: rng.choice([-1, 0.25, 0.5]) / 2048 for id in (0, 1, 2)} if seed % 3 else {}
    case.mac_params = {
        "schedule": "manual",
        "joined": seed % 2 == 0,
        "channels": rng.choice([[15], [15, 20], [11, 26, 12]]),
        "min_be": rng.choice([0, 1]),
        "max_be": rng.choice([1, 3]),
        "queue": rng.choice([1, 4]),
        "eb_period": rng.choice([0.3, 1.5]),
        "keepalive": rng.choice([0, 0.7]),
        "desync": rng.choice([1.5, 4]),
    }
    common = rng.choice([5, 6])
    case.cells = [
        [("send", common, 0, 0, None, True), ("listen", common, 0, 0, None, False)]
        for _ in range(count)
    ]
    for _ in range(count):
        length, (one, other) = rng.choice([4, 6, 7]), rng.sample(range(count), 2)
        place = length, rng.randrange(length), rng.randrange(2)
        use, to = rng.choice([("send", other), ("send", other), ("send", None), ("beacon", None)])
        cell = use, *place, to, use == "send" and rng.random() < 0.5
        case.cells[one].insert(rng.randrange(3), cell)
        case.cells[other].insert(rng.randrange(3), ("listen", *place, None, False))
    return case


def compared(case, folder, **more):
    class Scheduled(scripted(case.actions)):
        def start(self):
            for use, *place, to, shared in case.cells[self.node.id]:
                more = (to, shared) if use == "send" else ()
                getattr(self.node.mac, f"{use}_cell")(*place, *more)
            super().start()

    result, records, expected = both(case, folder, TschReference, protocol=Scheduled, **more)
    assert_agree(result, records, expected)
    assert result.metrics["tsch_joined"] == sum(node.joined for node in expected.nodes)
    assert result.metrics["tsch_leaves"] == expected.leaves
    return result, expected


@pytest.mark.parametrize("seed", seeds(12, quick=3))
@pytest.mark.parametrize(("radio", "sinr"), [("disk", 0), ("log-distance", 1), ("links", 0)])
def test_each_slot_and_each_joule_is_the_references(tmp_path, seed, radio, sinr):
    compared(slotted_case(seed + len(radio), sinr, radio), tmp_path, actors=1 + 2 * (seed % 2))


@pytest.mark.parametrize("seed", seeds(6, quick=1))
def test_so_it_is_as_batteries_run_out(tmp_path, seed):
    case = slotted_case(seed, False, "disk", moves=False)
    case.battery = 0.0300123
    result, expected = compared(case, tmp_path)
    assert result.alive.tolist() == [not node.holds for node in expected.nodes]
    assert result.metrics["network_lifetime"]


def test_the_cases_join_leave_and_meet_every_fate():
    met, joins, leaves = set(), 0, 0
    for seed in range(4, 8):
        case = slotted_case(seed, False, "disk")
        case.keys = dict(enumerate(range(9)))
        expected = TschReference(case)
        met |= {record[2] for record in expected.records}
        joins, leaves = joins + expected.joins, leaves + expected.leaves
    assert joins and leaves
    assert met >= {"collision", "asleep", "scanning", "not-joined", "no-ack", "beacon", "ack-lost"}
