import runpy

import pytest

import emulator
from nodes import Message, Protocol, on
from support import ROOT, run

EXAMPLES = ROOT / "examples"


def example(name, **changes):
    return emulator.run(emulator.load_scenario(EXAMPLES / name), backend="local", **changes)


LOW_POWER = {"mac": EXAMPLES / "low_power_listening.py", "energy": True}


@pytest.mark.parametrize("interval", [0.1, 0.4])
def test_low_power_listening_waits_half_an_interval(interval):
    class Reading(Message):
        stamp: int

    class Star(Protocol):
        def start(self):
            if self.node.id:
                self.node.after(self.node.rng.exponential(30), self.read)

        def read(self):
            self.node.send(0, Reading(self.node.originate()))
            self.start()

        @on(Reading)
        def heard(self, message, reception):
            self.node.arrived(message.stamp)

    world = {"nodes": 10, "field": "40x40", "duration": 300, "mac_params": {"interval": interval}}
    metrics = run(Star, **LOW_POWER, **world).metrics
    assert metrics["end_to_end_delivery"] > 0.95
    assert metrics["end_to_end_latency_p50"] == pytest.approx(interval / 2, rel=0.3)
    listening, repeating = 0.006 / interval, 0.9 * interval / 2 / 30
    assert metrics["duty_cycle"] == pytest.approx(listening + repeating, rel=0.15)


def test_rpl_runs_over_low_power_listening():
    metrics = run("rpl", nodes=12, field="160x60", **LOW_POWER).metrics
    assert metrics["end_to_end_delivery"] > 0.95 and metrics["rpl_hops_max"] > 1
    assert metrics["duty_cycle"] < 0.06
    assert metrics["mac_frames_total"] > 20 * metrics["messages_sent"]


def test_low_power_listening_refuses_to_listen_all_the_time():
    with pytest.raises(emulator.InputError, match="listen should be shorter"):
        run("rpl", mac_params={"listen": 1}, **LOW_POWER)


def test_time_sync_finds_the_true_time_of_a_root_that_has_it():
    """It starts first, so it takes over no other's time. Drift alone puts others 45 ms off."""
    faults = [f"drift:ppm={(-1) ** id * 2 * id},nodes={id}" for id in range(1, 20)]
    faults.append({"kind": "late-start", "at": 200, "nodes": list(range(1, 20))})
    world = {"nodes": 20, "field": "200x50", "duration": 1200, "faults": faults}
    result = run(EXAMPLES / "time_sync.py", **world)
    assert {report["root"] for report in result.reports} == {0}
    times = [report["network_time"] for report in result.reports]
    assert max(times) - min(times) < 50e-6
    result = run(EXAMPLES / "time_sync.py", clock={"offset": 0}, **world)
    assert max(abs(report["network_time"] - 1200) for report in result.reports) < 50e-6


def test_time_sync_outlives_its_root():
    faults = ["drift:ppm=40", "crash:at=600,nodes=0"]
    reports = run(EXAMPLES / "time_sync.py", nodes=12, field="100x50", faults=faults).reports[1:]
    times = [report["network_time"] for report in reports]
    assert {report["root"] for report in reports} == {1} and max(times) - min(times) < 50e-6


def test_sinkholes_swallow_what_the_root_misses():
    attacked = example("sinkhole.toml").metrics
    honest = run("rpl", mac="csma", groups=[{"name": "sink", "positions": [(150, 150)]}]).metrics
    assert attacked["end_to_end_delivery"] < honest["end_to_end_delivery"] - 0.2
    assert attacked["swallowed_total"] + attacked["rpl_hops_count"] == pytest.approx(
        96 * 6, rel=0.03
    )


def test_tracking_fixes_a_wandering_target_in_most_seconds():
    metrics = example("tracking.toml").metrics
    assert metrics["fixes_total"] > 100 and metrics["misfit_p50"] < 1


def test_tracking_follows_a_known_path(tmp_path):
    path = tmp_path / "walk.movements"
    path.write_text("0 50 60 100 150 110\n")
    target = {"target": {"target": str(path)}}
    root = run(
        EXAMPLES / "tracking.py", field="200x200", sensing_range=35, duration=40, phenomena=target
    ).reports[0]
    second = root["target_second"]
    assert second >= 38
    assert (root["target_x"], root["target_y"]) == pytest.approx((50 + second, 60 + second / 2))


def test_each_attack_on_rpl_leaves_its_mark_in_the_table():
    attacks = runpy.run_path(str(EXAMPLES / "rpl_attacks.py"))

    def table(attack, **settings):
        result = attacks["run"](attack, intervals=6, nodes=25, field="150x150", **settings)
        return attacks["rows_of"](result)

    def total(rows, name, label="none"):
        return sum(row[name] for row in rows if row["label"] == label and row["interval"] >= 4)

    honest = table("none")
    assert len(honest) == 25 * 6 and {row["label"] for row in honest} == {"none"}
    rows = table("sinkhole")
    assert sum(row["label"] == "sinkhole" for row in rows) == 3 * 2
    assert total(rows, "packets_in", "sinkhole") > 0 == total(rows, "packets_out", "sinkhole")
    rows = table("selective-forwarding", attackers=20)
    passed = [total(rows, it, "selective-forwarding") for it in ("packets_out", "packets_in")]
    assert 0.3 < passed[0] / passed[1] < 0.7
    for attack in ("dis-flood", "version"):
        rows = table(attack)
        assert total(rows, "dios_sent") > 5 * total(honest, "dios_sent")
    assert total(rows, "version") > 0 and table("version", actors=3) == rows
