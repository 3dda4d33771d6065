"""K7 traces by channel and time, and jams of some channels."""

import gzip
import itertools
import json
import random

import pytest

import emulator
from emulator.errors import InputError
from emulator.world.building import build_world
from emulator.world.fingerprints import fingerprint
from interrupts import resume
from nodes import Message, Protocol, on
from support import real_data, run, write_k7


class Probe(Message):
    second: int


def probing(channels, senders=(0,)):
    """All nodes take these channels in turn, a second each."""

    class Probing(Protocol):
        def start(self):
            self.heard, self.busy = {}, []
            self.tune(0)

        def tune(self, second):
            self.node.channel = channels[second % len(channels)]
            self.node.after(1, self.tune, second + 1)
            self.node.after(0.5, self.probe, second)

        def probe(self, second):
            if self.node.id in senders:
                self.node.broadcast(Probe(second))
            elif not self.node.channel_clear():
                self.busy.append(second)
            self.tell()

        @on(Probe)
        def hear(self, message, reception):
            self.heard[message.second] = reception.rssi
            self.tell()

        def tell(self):
            self.node.report(heard=json.dumps([*self.heard.items()]), busy=json.dumps(self.busy))

    return Probing


def heard(result, node=1):
    return dict(json.loads(result.reports[node]["heard"]))


def noted(result, text):
    return any(text in note for note in result.notes)


CHANGING = [
    (0, 0, 1, 11, -60.25, 1),
    (1.75, 0, 1, 20, -80, 1),
    (2, 0, 1, 11, "", 0),
    (5, 0, 1, 20, "", 0),
    (6, 0, 1, 11, -70.5, 1),
    (6, 0, 2, 11, -91, 1),
]


@pytest.mark.parametrize("mac", ["ideal", "csma", "aloha", "lpl"])
def test_a_frame_finds_its_link_on_its_channel_at_its_time(tmp_path, mac):
    result = run(probing([11, 20]), links=write_k7(tmp_path, CHANGING), duration=10, mac=mac)
    assert heard(result) == {0: -60.25, 1: -80, 3: -80, 6: -70.5, 8: -70.5}
    assert heard(result, 2) == {6: -91, 8: -91}
    assert noted(result, "keeps its last value") and result.scenario.k7 == "replay"


@pytest.mark.parametrize("mac", ["csma", "tsch"])
def test_no_partition_and_no_checkpoint_changes_a_replay(tmp_path, stop, mac):
    rng = random.Random(1)
    rows = [
        (time, *pair, channel, rng.randrange(-90, -60), rng.choice([1, 1, 0.6, 0]))
        for time in range(0, 201, 25)
        for pair in itertools.permutations(range(8), 2)
        for channel in (11, 15, 20, 25, 26)
        if abs(pair[0] - pair[1]) < 3
    ]
    world = {"links": write_k7(tmp_path, rows), "mac": mac, "duration": 200, "sample_interval": 2}
    world |= {"faults": ["jam:at=90,until=130,count=3,channels=11,15"]}
    expected = run("collect", **world)
    assert expected.metrics["end_to_end_arrived"] and expected.metrics["frames_lost"]
    assert run("collect", actors="per-node", **world).digest == expected.digest
    assert resume(stop(30, "collect", actors=2, **world), actors=3).digest == expected.digest


def test_a_run_may_start_later_in_the_trace(tmp_path):
    world = {"links": write_k7(tmp_path, CHANGING), "duration": 2}
    result = run(probing([11]), k7_start="5s", **world)
    assert heard(result) == {1: -70.5}
    assert not run(probing([11]), k7_start=4, **world).notes
    with pytest.raises(InputError, match="k7_start is after the end"):
        run(probing([11]), k7_start="1h", **world)
    with pytest.raises(InputError, match="k7_start needs --k7 replay"):
        run(probing([11]), k7_start=1, k7="mean", **world)
    with pytest.raises(InputError, match="k7 needs a K7 trace"):
        run("flood", k7="mean")


def test_a_row_that_a_sweep_lacks_is_a_lost_burst(tmp_path):
    rows = [(time, 0, to, 11, -70, 1) for time in range(0, 12, 2) for to in (1, 2, 3)]
    rows = [it for it in rows if (it[0], it[2]) not in {(4, 1), (6, 1), (0, 2), (8, 2), (10, 2)}]
    world = {"links": write_k7(tmp_path, rows), "duration": 10}
    result, held = run(probing([11]), **world), run(probing([11]), k7="hold", **world)
    assert [*heard(result)] == [0, 1, 2, 3, 8, 9] and [*heard(result, 2)] == [2, 3, 4, 5, 6, 7]
    assert noted(result, "happens 2 times")
    assert [*heard(held)] == [*range(10)] and not held.notes


def test_channels_that_a_trace_lacks(tmp_path):
    rows = [(0, 0, 1, 15, -60, 1), (0, 0, 1, 20, -70, 1), (0, 0, 2, 15, -70, 1)]
    result = run(probing([15, 20, 11]), links=write_k7(tmp_path, rows, [15, 20]), duration=300)
    assert [heard(result)[second] for second in range(3)] == [-60, -70, -65]
    counts = [sum(second % 3 == it for second in heard(result, 2)) for it in range(3)]
    assert counts == [100, 0, pytest.approx(50, abs=15)]
    assert noted(result, "no measurements of channel 11, 12, 13, 14, 16,")


@pytest.mark.parametrize(
    ("rssi", "pdr", "expected"),
    [(-60, 0, {0: -60}), (-60, 0.01, {}), (-75, 1, {0: -60}), ("", 1, {})],
)
def test_a_link_interferes_by_its_rssi_unless_it_is_down(tmp_path, rssi, pdr, expected):
    rows = [(0, 0, 1, 11, -60, 1), (0, 2, 1, 11, rssi, pdr), (0, 2, 1, 12, -60, 1)]
    result = run(probing([11], (0, 2)), links=write_k7(tmp_path, rows), duration=1, mac="aloha")
    assert heard(result) == expected
    assert noted(result, "no RSSI is used") == (rssi == "")


def test_a_stored_run_that_names_no_mode_is_averaged(tmp_path):
    world = {"links": write_k7(tmp_path, CHANGING, [11, 20]), "params": {"repeats": 9}}
    mean = run("flood", k7="mean", out=tmp_path / "run", **world)
    assert noted(mean, "mean pdr") and mean.digest != run("flood", **world).digest
    stored = tmp_path / "run" / "run.toml"
    stored.write_text(stored.read_text().replace('k7 = "mean"\n', ""))
    earlier = emulator.load_scenario(stored)
    assert earlier.k7 is None and emulator.run(earlier).digest == mean.digest
    built = build_world(earlier)
    assert fingerprint(built.scenario, built) == fingerprint(earlier, built)
    replayed = run("flood", out=tmp_path / "new", **world)
    assert emulator.run(emulator.load_scenario(tmp_path / "new/run.toml")).digest == replayed.digest


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [("2024-02-29 00:00:03", "soon", "line 6: datetime should"), ("datetime", "x", "no column")],
)
def test_times_that_cannot_be_read_leave_only_the_means(tmp_path, old, new, cause):
    path = write_k7(tmp_path, CHANGING)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"{cause}.*--k7 mean"):
        run("flood", links=path, k7="replay")
    unasked, mean = run("flood", links=path), run("flood", links=path, k7="mean")
    assert noted(unasked, cause) and noted(unasked, "not replayed") and noted(mean, "mean pdr")
    assert (unasked.digest, unasked.scenario.k7) == (mean.digest, "mean")


def test_the_grenoble_trace_gives_the_rssi_of_its_rows():
    path = real_data("links/grenoble.k7.gz")
    rows = [line.split(",") for line in gzip.decompress(path.read_bytes()).decode().split("\n")]
    before = [it for it in rows[2:-1] if it[0] < "2018-01-12T04:32:22" and it[1:3] == ["0", "18"]]
    latest = {int(it[3]): float(it[4]) for it in before}
    result = run(probing(range(11, 27)), links=path, k7_start="12h", duration=160)
    assert {11 + second % 16: it for second, it in heard(result, 18).items()} == latest


@pytest.mark.parametrize("mac", ["ideal", "csma"])
@pytest.mark.parametrize(
    "jam", ["jam:channels=15,26,nodes=1", {"kind": "jam", "channels": [15, 26], "nodes": [1]}]
)
def test_a_jam_covers_only_its_channels(mac, jam):
    world = {"nodes": 2, "field": "5x5", "duration": 4, "mac": mac, "faults": [jam]}
    result = run(probing([11, 15, 20, 26]), **world)
    assert [*heard(result)] == [0, 2] and json.loads(result.reports[1]["busy"]) == [1, 3]


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("jam:channels=15,27", "no channel 27: they are 11 to 26"),
        ("jam:channels=low", "channels should be a whole number"),
        ({"kind": "jam", "channels": []}, "one or more"),
        ("crash:at=1,count=1,channels=15", "a crash takes no channels"),
    ],
)
def test_channels_that_do_not_exist_are_refused(fault, cause):
    with pytest.raises(InputError, match=cause):
        emulator.Scenario(faults=[fault])
