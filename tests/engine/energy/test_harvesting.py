"""Harvesting and projections, against closed forms."""

import math

import numpy as np
import pytest

import emulator
from emulator import InputError, RunError, Scenario
from nodes import Parameters, Protocol, param
from support import run, write_layout

DAY, DRAW = 86_400, 0.05
ALONE = {"nodes": 1, "idle_draw": "50mW"}


class Counter(Protocol):
    def start(self):
        self.node.count("boots")
        self.node.report(at_boot=self.node.energy)


@pytest.mark.parametrize("mac", ["ideal", "csma"])
def test_a_node_that_harvests_too_little_is_on_and_off_by_turns(mac):
    result = run(
        Counter, battery=2, harvest="10mW", restart_at=0.25, duration=1000, mac=mac, **ALONE
    )
    first, off, on = 2 / 0.04, 0.5 / 0.01, 0.5 / 0.04
    expected = [first + turn * (off + on) + part for turn in range(16) for part in (0, off)][:31]
    assert [time for time, _, _ in result.power_events] == pytest.approx(expected)
    metrics = result.metrics
    assert (metrics["boots_total"], result.reports[0]["at_boot"]) == (16, pytest.approx(0.5))
    assert metrics["network_lifetime"] == metrics["last_lifetime"] == pytest.approx(first)
    assert metrics["energy_harvested"] == pytest.approx(10)
    assert 2 * result.charge[0] == pytest.approx(2 + 10 - metrics["energy"])


def test_under_low_power_listening_its_mean_draw_counts():
    draw = 0.001192 / 0.125 * (0.0564 - 6e-5) + 6e-5
    result = run(Counter, nodes=1, mac="lpl", battery=5, harvest=2e-4, duration=20_000)
    first, off, on = 5 / (draw - 2e-4), 0.5 / 2e-4, 0.5 / (draw - 2e-4)
    times = [time for time, _, _ in result.power_events[:3]]
    assert times == pytest.approx([first, first + off, first + off + on], abs=0.5)
    lasting = run(Counter, nodes=1, mac="lpl", battery=5, harvest=draw * 1.001, duration=1e7)
    assert not lasting.power_events


def test_a_full_battery_takes_no_more():
    class Spender(Protocol):
        def start(self):
            self.node.after(99, self.node.spend, 3)

    result = run(Spender, battery=4, charge=0.5, harvest=0.15, duration=100, **ALONE)
    charges = {row["time"]: row["min_charge"] for row in result.history}
    assert [charges[it] for it in (0, 10, 20, 90, 100)] == pytest.approx([0.5, 0.75, 1, 1, 1.1 / 4])
    assert result.energy_harvested == pytest.approx([5 + 3 + 1.1 - 2])


@pytest.mark.parametrize(("sun", "hours"), [("sun:peak=20mW", 12), ("sun:peak=.02,daylight=8h", 8)])
def test_the_sun_is_half_a_sine_around_noon(sun, hours):
    world = {"battery": "1e6", "charge": 0.5, "duration": "2d", "sample_interval": "1h"}
    result = run(Protocol, harvest=sun, harvest_scale=3, **world, **ALONE)
    a_day = 3 * 0.02 * hours * 3600 * 2 / math.pi
    harvested = [row["energy_harvested"] for row in result.history]
    assert [harvested[it] for it in (6, 12, 18, 48)] == pytest.approx(
        [0, a_day / 2, a_day, 2 * a_day]
    )


def test_a_function_gives_each_place_its_own_harvest(tmp_path):
    (tmp_path / "light.py").write_text("def ramp(x, y, time):\n    return x * time * 1e-6")
    layout, out = write_layout(tmp_path, [(0, 0), (10, 0), (30, 0)]), tmp_path / "out"
    world = {"layout": layout, "battery": 100, "charge": 0.5, "duration": 100, "actors": 2}
    result = run("flood", harvest=f"{tmp_path}/light.py:ramp", out=out, **world)
    assert result.energy_harvested == pytest.approx([0, 0.05, 0.15])
    assert result.metrics["projected_lifetime"] is None and "no lifetime is" in result.notes[0]
    assert emulator.run(emulator.load_scenario(out / "run.toml")).digest == result.digest
    assert emulator.load(out).charge == pytest.approx(result.charge)
    with pytest.raises(RunError, match=r"(?s)node 0 failed at t=0 s.*0 watts or more"):
        run("flood", harvest=lambda x, y, time: -1, **world | {"actors": 1})


def test_groups_harvest_by_themselves():
    groups = [
        "a:count=1,harvest=sun:peak=1W,charge=0.1",
        "b:count=1,harvest=none",
        "c:count=1,mains=true",
    ]
    result = run(Protocol, nodes=4, groups=groups, battery=1e6, harvest="1mW", duration="1d")
    assert result.energy_harvested == pytest.approx([DAY / math.pi, 0, 0, DAY / 1000])
    assert np.isnan(result.charge).tolist() == [False, False, True, False]


class Frugal(Protocol):
    """Is wasteful as it starts."""

    def start(self):
        self.node.spend(500 * self.node.id)


@pytest.mark.parametrize("harvest", [None, "20mW", "sun:peak=100mW", "sun:peak=150mW,daylight=9h"])
def test_two_days_project_the_first_death_of_a_full_run(harvest):
    world = {"nodes": 3, "battery": "2500mAh", "idle_draw": 50, "harvest": harvest}
    short, full = (run(Frugal, duration=it, **world) for it in ("2d", "100d"))
    assert short.metrics["network_lifetime"] is None
    first_deaths = [min(t for t, id, _ in full.power_events if id == node) for node in range(3)]
    assert short.projected_lifetime == pytest.approx(first_deaths, rel=1e-6)
    assert short.metrics["projected_lifetime"] == pytest.approx(full.metrics["network_lifetime"])


def test_the_summary_says_that_it_projects(emulate):
    line = "--backend local --protocol flood --nodes 1 --battery 9Wh --duration 2d"
    printed = " ".join(emulate(line).out.split())
    assert "projection node 0 runs out first, at 6.649 days, if the use of the last" in printed
    assert "simulated 2 days" in printed
    assert "projection no battery runs out" in " ".join(emulate(line, "--harvest=1W").out.split())


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("duration", "180d", 180 * DAY),
        ("duration", "1.5 hours", 5400),
        ("sample_interval", "10min", 600),
        ("radio_delay", "100ms", 0.1),
        ("wake_time", "40µs", 4e-5),
        ("battery", "2500mAh", 27_000),
        ("battery", "9Wh", 32_400),
        ("battery", "27kJ", 27_000),
        ("battery", "1e3", 1000),
        ("sleep_draw", "3uW", 0.003),
        ("idle_draw", "18.8mA", 56.4),
        ("harvest", "2mW", 0.002),
    ],
)
def test_units_are_read(name, text, value):
    assert getattr(Scenario(**{name: text}), name) == value


def test_units_serve_in_groups_faults_and_parameters():
    class Timed(Protocol):
        class Params(Parameters):
            period: float = 1.0
            pause_ms: float = param(1.0, "Milliseconds of rest")

    base = Scenario(
        battery="1000mAh", groups=["a:count=1,battery=2Ah"], faults=["crash:at=1h,count=1"]
    )
    world = {"nodes": 2, "mac": "lpl", "mac_params": {"interval": "250ms"}, "backend": "local"}
    used = emulator.run(
        base, protocol=Timed, voltage=3.6, params={"period": "2min"}, **world
    ).scenario
    assert (used.battery, used.groups[0].battery) == pytest.approx((12_960, 25_920))
    assert (used.faults[0].at, used.params["period"], used.mac_params["interval"]) == (
        3600,
        120,
        0.25,
    )
    with pytest.raises(InputError, match="pause_ms should be a number"):
        run(Timed, params={"pause_ms": "2min"})


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"duration": "5m"}, "unit of time"),
        ({"battery": "2mW"}, "unit of energy"),
        ({"battery": 1, "harvest": "5MW"}, "unit of power"),
        ({"battery": 1, "harvest": -1}, "should be watts"),
        ({"battery": 1, "harvest": "sun"}, "sun:peak="),
        ({"battery": 1, "harvest": "sun:peak=1,dusk=3"}, "unknown setting 'dusk'"),
        ({"harvest": 1}, "needs --battery"),
        ({"battery": 1, "restart_at": 0.5}, "needs --harvest"),
        ({"groups": ["a:count=1,harvest=1"]}, "needs a battery"),
    ],
)
def test_what_makes_no_sense_is_refused(settings, complaint):
    with pytest.raises(InputError, match=complaint):
        run(Protocol, **settings)
