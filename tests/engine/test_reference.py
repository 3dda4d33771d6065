"""The core against a slow reference, and against invariants, on seeded random networks."""

import itertools
import json
import math
import random
from collections import Counter

import msgpack
import numpy as np
import pytest
import reference
from reference import AUDIBLE, NOISE_DBM, RANGE, SPEED, TURNAROUND, Case, Reference
from reference_lpl import LplReference
from scipy.sparse.csgraph import connected_components

import emulator
from emulator.engine.sync.partition import keys_of
from emulator.world.building import build_world
from nodes import Message, Protocol, on
from support import distances, run, seeds, write_k7, write_layout

MILLISECOND = 1_000_000
BUSY_FOR = 250 * MILLISECOND
DRAWS = {"transmit": 50, "receive": 70, "idle": 20, "sleep": 1}
USES = (*DRAWS, "move")
JOULES_A_METRE = 1e-4
RADIOS = ("disk", "log-distance", "shadowing", "links", "k7")
MACS = [("ideal", False), *itertools.product(("csma", "aloha"), (False, True))]


class Packet(Message):
    tag: int
    padding: bytes


def payload_bytes(tag, padding):
    return len(msgpack.packb((0, tag, bytes(padding))))


def random_case(seed, mac, sinr, radio, moves=True):
    """Half of the cases keep to a grid of time, so that much happens in the same instant."""
    rng = random.Random(f"{seed} {mac} {sinr} {radio}")
    count, side = rng.randint(4, 9), rng.choice([30, 70, 120])
    step = 1 if seed % 2 else 64_000

    def time(least=1, most=BUSY_FOR):
        return rng.randint(-(-least // step), most // step) * step

    def point():
        return rng.uniform(0, side), rng.uniform(0, side)

    actions, faults, tags = [], [], itertools.count()
    for _ in range(30):
        start = time()
        for node in rng.choices(range(count), k=rng.randint(1, 5)):
            at = start + rng.choice([0, time(most=200_000), time(most=4 * MILLISECOND)])
            to, tag = rng.choice([None, rng.randrange(count)]), next(tags)
            size = payload_bytes(tag, rng.choice([0, 2, 20, 100]))
            actions.append((at, node, "send", to, tag, size))
        node, at = rng.choice([node, rng.randrange(count)]), start + time(most=5 * MILLISECOND)
        if rng.random() < 0.4:
            actions += [(at, node, "sleep"), (at + time(most=20 * MILLISECOND), node, "wake")]
        elif rng.random() < 0.5:
            kind = rng.choice(["crash", "reboot", "reboot", "reboot", "jam", "jam"])
            faults.append((kind, node, at, at + time(most=rng.choice([1, 30]) * MILLISECOND)))
        elif moves and rng.random() < 0.5:
            actions.append((at, node, "move", point()))
    pairs = itertools.permutations(range(count), 2) if radio == "links" else ()
    case = Case(
        seed=seed,
        mac=mac,
        radio="log-distance" if radio == "shadowing" else radio,
        sinr=sinr,
        loss=rng.choice([0, 0.25]),
        retries=rng.choice([0, 1, 3]),
        duration=4 * BUSY_FOR,
        points=[point() for _ in range(count)],
        actions=sorted(actions, key=lambda action: action[0]),
        faults=faults,
        links={pair: rng.choice([1, 0.7]) for pair in pairs if rng.random() < 0.7},
    )
    if radio == "k7":
        # One stop a node: the end of one within another would put it back on channel 11.
        case.faults = [*{it if it[0] == "jam" else it[1]: it for it in faults}.values()]
        case.channel = rng.choice([11, 15, 26])
        case.jammed = {it: rng.sample([11, 15, 26], 2) for it in faults if it[0] == "jam"}
        case.k7 = sorted(
            (at, *pair, channel, round(rng.uniform(-90, -60), 2), rng.choice([1, 1, 0.7, 0]))
            for pair in itertools.permutations(range(count), 2)
            for channel in rng.sample([11, 15, 26], 2)
            for at in {0, *(rng.randrange(250) * MILLISECOND for _ in range(3))}
        )
    return case


def scripted(actions, channel=11):
    class Scripted(Protocol):
        def start(self):
            second = self.node._second  # actions are in true time, whatever the drift
            now = round(self.node.now * second)
            self.node.after(99, self.start)
            if channel != self.node.channel:
                self.node.channel = channel
            for time, node, verb, *arguments in actions:
                if node == self.node.id and time >= now:
                    self.node.after((time - now) / second, getattr(self, verb), *arguments)

        def send(self, to, tag, size):
            packet = Packet(tag, bytes(size - payload_bytes(tag, 0)))
            self.node.broadcast(packet) if to is None else self.node.send(to, packet)

        def move(self, target):
            self.node.move_to(target, speed=SPEED)

        def sleep(self):
            self.node.sleep()

        def wake(self):
            self.node.wake()

        @on(Packet)
        def hear(self, message, reception):
            pass

    return Scripted


def settings_of(case, folder):
    settings = {
        "protocol": scripted(case.actions, case.channel),
        "seed": case.seed,
        "layout": write_layout(folder, case.points),
        "duration": case.duration / 1e9,
        "sample_interval": 1,
        "mac": case.mac,
        "loss": case.loss,
        "move_energy": JOULES_A_METRE,
        "faults": [
            {"kind": kind, "nodes": [node], "at": start / 1e9}
            | ({} if kind == "crash" else {"until": end / 1e9})
            | {"channels": case.jammed.get((kind, node, start, end))}
            for kind, node, start, end in case.faults
        ],
        **{f"{state}_draw": milliwatts for state, milliwatts in DRAWS.items()},
    }
    settings["faults"] += [f"drift:nodes={id},ppm={it * 1e6}" for id, it in case.drifts.items()]
    settings |= {"battery": case.battery} if case.battery < math.inf else {}
    settings |= {"mac_params": case.mac_params} if case.mac_params else {}
    settings |= (
        {"groups": [{"name": "mains", "ids": case.mains, "mains": True}]} if case.mains else {}
    )
    if case.mac != "ideal":
        settings |= {"mac_retries": case.retries, "reception": "sinr" if case.sinr else "threshold"}
    if case.radio == "k7":
        rows = [(at / 1e9, *rest) for at, *rest in case.k7]
        return settings | {"links": write_k7(folder, rows), "k7": "hold"}
    if case.radio == "links":
        lines = (f"{one} {other} {chance}\n" for (one, other), chance in case.links.items())
        (folder / "links.txt").write_text("".join(lines))
        return settings | {"links": folder / "links.txt"}
    return settings | ({"radio_range": RANGE} if case.radio == "disk" else {"radio": case.radio})


def traced(folder, **settings):
    path = folder / "trace.jsonl"
    path.unlink(missing_ok=True)
    result = run(trace=path, **settings)
    lines = [json.loads(line) for line in path.read_text().splitlines()]
    return result, [line | {"time": round(line["time"] * 1e9)} for line in lines]


def shadows_of(seed, count, sigma):
    """A pair's shadowing does not depend on where it is, so it is read off within a metre."""

    class Sounding(Protocol):
        def start(self):
            self.node.broadcast(Packet(0, b""))

        @on(Packet)
        def hear(self, message, reception):
            self.node.report(**{f"from_{reception.sender}": reception.rssi + 46.6777})

    world = {"nodes": count, "field": "0.5x0.5", "radio": "log-distance", "shadowing": sigma}
    reports = run(Sounding, seed=seed, **world).reports
    return {(a, b): reports[b][f"from_{a}"] for a, b in itertools.permutations(range(count), 2)}


def both(case, folder, kind=None, **more):
    settings = settings_of(case, folder) | more
    if "shadowing" in more:
        case.shadows = shadows_of(case.seed, len(case.points), more["shadowing"])
    network = build_world(emulator.Scenario(**settings)).network
    case.keys = dict(enumerate(keys_of(network).tolist()))
    result, lines = traced(folder, **settings)
    records = Counter(
        (
            line["time"],
            line["node"],
            line.get("reason", line["event"]),
            line.get("sender", line.get("to")),
            line.get("fields", {}).get("tag"),
        )
        for line in lines
        if line["event"] in ("receive", "drop", "transmit", "ack", "beacon")
    )
    case.watts = {state: milliwatts / 1000 for state, milliwatts in DRAWS.items()}
    return result, records, (kind or (LplReference if case.mac == "lpl" else Reference))(case)


def assert_agree(result, records, expected):
    def in_order(counts):
        return sorted(counts.elements(), key=lambda record: (*record[:3], str(record)))

    if expected.case.battery < math.inf:  # its end is worked out in floating point
        records, expected.records = (
            Counter((round(time, -3), *rest) for time, *rest in it.elements())
            for it in (records, expected.records)
        )
    assert in_order(records - expected.records)[:3] == in_order(expected.records - records)[:3]
    counts, metrics = Counter(record[2] for record in records.elements()), result.metrics
    assert metrics["messages_received"] == counts["receive"]
    assert metrics["delivery_ratio"] == counts["receive"] / expected.meant
    assert metrics["broadcast_delivery"] == (
        expected.in_range["received"] / expected.in_range.total()
        if expected.in_range.total()
        else None
    )
    assert metrics["frames_lost"] == counts["lost"] + counts["jammed"] + counts["cut-off"]
    assert metrics["collisions"] == counts["collision"] + counts["half-duplex"]
    failures = "out-of-range", "channel-busy", "no-ack", "queue-full", "stopped", "not-joined"
    assert metrics["sends_failed"] == sum(counts[reason] for reason in failures)
    prices = [milliwatts * 1e-12 for milliwatts in DRAWS.values()] + [JOULES_A_METRE]
    joules = np.array([[node.spent[use] for use in USES] for node in expected.nodes]) * prices
    assert result.energy == pytest.approx(joules.sum(axis=1), abs=5e-9)
    assert [metrics[f"energy_{use}"] for use in USES] == pytest.approx(joules.sum(axis=0), abs=1e-8)
    ends = [expected.position(node, expected.now) for node in expected.nodes]
    assert result.positions == pytest.approx(np.array(ends))


@pytest.mark.parametrize("radio", RADIOS)
@pytest.mark.parametrize(("mac", "sinr"), MACS)
def test_each_reception_and_each_joule_is_the_references(tmp_path, mac, sinr, radio):
    more = {"shadowing": 5} if radio == "shadowing" else {}
    for seed in range(4):
        assert_agree(*both(random_case(seed, mac, sinr, radio), tmp_path, **more))


@pytest.mark.parametrize(("mac", "sinr"), [("ideal", False), ("csma", True), ("aloha", False)])
def test_so_it_is_on_several_hosts(tmp_path, mac, sinr):
    assert_agree(*both(random_case(4, mac, sinr, "log-distance"), tmp_path, actors=3))


def sleepy_case(seed, sinr, radio, moves=True):
    case, rng = random_case(seed, "lpl", sinr, radio, moves), random.Random(seed)
    case.mac_params = {
        "interval": rng.choice([0.01, 0.03]),
        "listen": rng.choice([0.001, 0.004]),
        "phase_lock": rng.random() < 0.8,
    }
    case.actions = [(time * 6, *rest) for time, *rest in case.actions]
    case.faults = [(kind, id, 6 * start, 6 * end) for kind, id, start, end in case.faults]
    case.jammed = {(*it[:2], 6 * it[2], 6 * it[3]): each for it, each in case.jammed.items()}
    case.k7 = [(time * 6, *rest) for time, *rest in case.k7]
    case.duration *= 8
    case.mains = (0,) if rng.random() < 0.5 else ()
    case.drifts = {id: rng.choice([-1, 0.5]) / 1024 for id in (1, 2)} if seed % 3 else {}
    return case


@pytest.mark.parametrize("seed", seeds(6, quick=1))
@pytest.mark.parametrize(
    ("radio", "sinr"), [("disk", 0), ("log-distance", 1), ("links", 0), ("k7", 0)]
)
def test_so_it_is_for_radios_that_wake_at_every_check(tmp_path, seed, radio, sinr):
    case = sleepy_case(seed + len(radio), sinr, radio)
    assert_agree(*both(case, tmp_path, actors=1 + 2 * (seed % 2)))


@pytest.mark.parametrize("seed", seeds(5, quick=2))
@pytest.mark.parametrize("mac", ["csma", "aloha", "lpl"])
def test_so_it_is_as_batteries_run_out(tmp_path, mac, seed):
    if mac == "lpl":
        case = sleepy_case(seed, False, "log-distance", moves=False)
    else:
        case = random_case(seed, mac, False, "log-distance", moves=False)
    case.battery = 0.0200123 if mac == "lpl" else 0.0050123
    result, records, expected = both(case, tmp_path)
    assert_agree(result, records, expected)
    assert result.alive.tolist() == [not node.holds for node in expected.nodes]
    assert result.metrics["network_lifetime"]


def test_so_it_is_when_queues_overflow(tmp_path):
    case = random_case(1, "csma", False, "disk")
    case.actions += [(9, n % 2, "send", (None, 2, 3)[n % 3], 1000 + n, 9) for n in range(150)]
    case.duration *= 5
    result, records, expected = both(case, tmp_path)
    assert_agree(result, records, expected)
    assert any(record[2] == "queue-full" for record in records)


def test_the_cases_meet_every_fate():
    met = set()
    for seed, mac in itertools.product(range(4), ("ideal", "csma", "aloha")):
        case = random_case(seed, mac, False, "log-distance")
        case.keys = dict(enumerate(range(9)))
        met |= {record[2] for record in Reference(case).records}
    assert met >= {
        *("lost", "jammed", "collision", "half-duplex", "asleep", "off", "cut-off", "duplicate"),
        *("ack-lost", "out-of-range", "channel-busy", "no-ack", "stopped"),
    }


@pytest.mark.parametrize(
    ("rule", "value"), [("PREAMBLE", 0), ("CAPTURE", 4), ("ACK_WAIT", 865_000), ("AUDIBLE", 0.5)]
)
def test_a_changed_rule_is_noticed(tmp_path, monkeypatch, rule, value):
    monkeypatch.setattr(reference, rule, value)
    pairs = (both(random_case(seed, "aloha", False, "log-distance"), tmp_path) for seed in range(4))
    assert any(records != expected.records for _, records, expected in pairs)


# Invariants. These hold with batteries under the ideal MAC too, which the reference does not have.


@pytest.mark.parametrize("radio", ["disk", "log-distance"])
@pytest.mark.parametrize(("mac", "sinr"), MACS)
def test_every_frame_is_accounted_for_at_every_node_in_reach(tmp_path, mac, sinr, radio):
    for seed in range(2):
        case = random_case(seed, mac, sinr, radio, moves=False)
        _, lines = traced(tmp_path, battery=0.006, **settings_of(case, tmp_path))
        reach = 10 ** ((-46.6777 - NOISE_DBM - 10 * math.log10(AUDIBLE)) / 30)
        in_reach = distances(np.array(case.points)) <= (RANGE if radio == "disk" else reach)
        stops = [(line["node"], line["time"]) for line in lines if line["event"] == "stop"]
        due, accounted = Counter(), Counter()
        for line in lines:
            node, time, event = line["node"], line["time"], line["event"]
            is_drop = event == "drop" and "sender" in line and line["reason"] != "ack-lost"
            if event == "receive" or is_drop:
                accounted[line["sender"], node] += 1
            elif event == ("send" if mac == "ideal" else "transmit"):
                turning = any(id == node and 0 <= at - time <= TURNAROUND for id, at in stops)
                for other in np.flatnonzero(in_reach[node]).tolist():
                    meant = other != node and line.get("to", other) == other
                    due[node, other] += meant and (mac == "ideal" or not turning)
        assert +due == accounted


@pytest.mark.parametrize(("mac", "sinr"), MACS)
def test_energy_adds_up_and_stays_within_a_frame_of_the_battery(tmp_path, mac, sinr):
    battery, frame = 0.005, 133 * 32e-6 * max(DRAWS.values()) / 1000
    for seed in range(3):
        settings = settings_of(random_case(seed, mac, sinr, "log-distance"), tmp_path)
        result = run(battery=battery, **settings | {"sample_interval": 0.05})
        for row in result.history:
            assert sum(row[f"energy_{use}"] for use in USES) == pytest.approx(row["energy"])
        for use in USES:
            assert (np.diff([row[f"energy_{use}"] for row in result.history]) >= 0).all()
        assert result.energy.sum() == pytest.approx(result.metrics["energy"])
        assert battery - 1e-8 <= result.energy.max() <= battery + frame


@pytest.mark.parametrize(("radio", "actors"), [("disk", 1), ("disk", 3), ("shadowing", 2)])
async def test_components_are_scipys_at_every_sample(radio, actors):
    count, shadows = 40, np.zeros((40, 40))
    world = {"radio_range": 25}
    if radio == "shadowing":
        world |= {"radio": "log-distance", "shadowing": 4}
        for pair, shadow in shadows_of(0, count, 4).items():
            shadows[pair] = shadow
    faults = [
        "crash:at=3,count=6",
        "reboot:at=1,until=6,region=70,70,40",
        "late-start:at=4,count=5",
    ]
    world |= {"nodes": count, "field": "150x150", "mobility": "waypoint", "speed": 20, "pause": 1}
    world |= {"faults": faults, "duration": 10, "sample_interval": 0.25, "actors": actors}
    seen = set()
    async for sample in emulator.stream(protocol=scripted([]), backend="local", seed=0, **world):
        linked = distances(sample.positions) <= 25 * 10 ** (shadows / 30)
        expected, _ = connected_components(linked[sample.alive][:, sample.alive])
        assert sample.metrics["components"] == expected
        seen.add(expected)
    assert len(seen) > 3
