import pytest

from nodes import Message, Protocol, on
from support import run, write_layout


class Data(Message):
    padding: bytes = bytes(29)


class Worked(Protocol):
    """Node 0 sends ten frames, drives 5 m and sleeps from 6 s. Node 1 listens."""

    def start(self):
        self.node.after(99, self.start)
        if self.node.id == 0:
            for half in range(10):
                self.node.after(half / 2, self.node.broadcast, Data())
            self.node.move_to(3, 4)
            self.node.after(6, self.node.sleep)

    @on(Data)
    def hear(self, message, reception):
        pass


@pytest.mark.parametrize("mac", ["ideal", "csma"])
def test_energy_matches_a_worked_calculation(tmp_path, mac):
    draws = {"transmit_draw": 50, "receive_draw": 60, "idle_draw": 2, "sleep_draw": 0.1}
    layout = write_layout(tmp_path, [(0, 0), (9, 9)])
    result = run(Worked, layout=layout, duration=10, mac=mac, move_energy=0.01, **draws)
    on_air = 10 * (6 + 11 + 4 + 29) * 8 / 250_000  # 16 ms
    sender = on_air * 0.050 + (6 - on_air) * 0.002 + 4 * 0.0001 + 5 * 0.01
    listener = on_air * 0.060 + (10 - on_air) * 0.002
    assert result.energy == pytest.approx([sender, listener], abs=1e-8)
    assert result.metrics["energy"] == pytest.approx(sender + listener, abs=1e-8)
    assert result.metrics["energy_transmit"] == pytest.approx(0.0008)


def test_a_listening_cc2420_lasts_as_its_data_sheet_says():
    result = run("beacon", nodes=1, battery=1, duration=30, params={"period": 1e6})
    assert result.metrics["network_lifetime"] == pytest.approx(1 / (3 * 0.0188))
    assert result.energy == pytest.approx([1])
    assert result.metrics["live_nodes"] == 0


def test_a_cc2652r_draws_by_its_data_sheet():
    settings = {"nodes": 1, "duration": 60, "params": {"period": 1e6}, "energy_model": "cc2652r"}
    result = run("beacon", battery=1, **settings)
    assert result.metrics["network_lifetime"] == pytest.approx(1 / (3 * 0.0069))
    sent = {
        power: run("flood", nodes=1, energy_model="cc2652r", tx_power=power) for power in (-9, 0, 5)
    }
    low, usual, high = (it.metrics["energy_transmit"] for it in sent.values())
    assert (low / usual, high / usual) == pytest.approx((1, 9.2 / 7.0))
    assert any("CC2652R's draw is known from 0 to 5 dBm" in note for note in sent[-9].notes)


def test_a_node_stops_where_its_battery_runs_out(tmp_path):
    class Driver(Protocol):
        def start(self):
            self.node.move_to(100, 0)

    result = run(Driver, layout=write_layout(tmp_path, [(0, 0)]), battery=20, idle_draw=0)
    assert result.positions[0] == pytest.approx([20, 0], abs=0.002)


def test_a_sleeping_radio_misses_frames():
    class Napper(Worked):
        def start(self):
            super().start()
            if self.node.id == 1:
                self.node.after(0.7, self.node.sleep)
                self.node.after(2.2, self.node.wake)

    assert run(Napper, nodes=2, field="9x9", duration=9).metrics["messages_received"] == 7


@pytest.mark.parametrize("mac", ["ideal", "csma", "aloha"])
@pytest.mark.parametrize("to", [None, 1])
@pytest.mark.parametrize("free", ["idle_draw", "transmit_draw", "receive_draw"])
def test_a_burst_ends_within_a_frame_of_the_battery(mac, to, free):
    class Burst(Worked):
        def start(self):
            self.node.after(99, self.start)
            for _ in range(500 if self.node.id == 0 else 0):
                self.node.broadcast(Data()) if to is None else self.node.send(to, Data())

    result = run(Burst, nodes=2, field="5x5", mac=mac, battery=0.002, duration=2, **{free: 0})
    assert 0.002 - 1e-8 <= result.energy.max() <= 0.002 + 50 * 32e-6 * 0.0564
    assert result.alive.tolist() == (result.energy < 0.002 - 1e-8).tolist()


class Driver(Protocol):
    """Sets off on 300 m, the first time that it starts."""

    defaults = {"duration": 400}

    def start(self):
        if not self.node.now:
            self.node.move_to(300, 0)


def ns2(folder, *commands):
    lines = [f'$ns_ at {time} "$node_(0) {command}"' for time, command in commands]
    (folder / "trace").write_text("\n".join(["$node_(0) set X_ 0", "$node_(0) set Y_ 0", *lines]))
    return folder / "trace"


@pytest.mark.parametrize("battery", [None, 100])
def test_a_leg_that_a_trace_replaces_is_forgotten(tmp_path, battery):
    """The node is at (4, 0) by then, and so has 6 m to go."""
    trace = ns2(tmp_path, (4.001, "setdest 4 6 2"))
    result = run(Driver, mobility=trace, energy=True, battery=battery, stop_when_idle=True)
    assert result.metrics["energy_move"] == pytest.approx(10)
    assert result.metrics["simulated_seconds"] == pytest.approx(7.001)
    assert result.alive.all()


def test_a_reboot_does_not_bring_a_replaced_leg_back(tmp_path):
    trace, faults = ns2(tmp_path, (4.001, "setdest 4 6 2")), ["reboot:at=20,nodes=0"]
    result = run(Driver, mobility=trace, energy=True, faults=faults)
    assert result.positions[0] == pytest.approx([4, 6])
    assert result.metrics["energy_move"] == pytest.approx(10)
    assert result.metrics["simulated_seconds"] == 21


@pytest.mark.parametrize(("fault", "end"), [("crash", 8.001), ("reboot", 9)])
def test_a_leg_ends_with_its_node(tmp_path, fault, end):
    layout = write_layout(tmp_path, [(0, 0)])
    result = run(Driver, layout=layout, energy=True, faults=[f"{fault}:at=8,nodes=0"])
    assert result.positions[0] == pytest.approx([8, 0])
    assert result.metrics["energy_move"] == pytest.approx(8, abs=0.002)
    assert result.metrics["simulated_seconds"] == pytest.approx(end, abs=0.002)


@pytest.mark.parametrize(
    ("commands", "faults", "joules"),
    [
        ([(1, "setdest 10 0 1")], [], 10),
        ([(1, "set X_ 50"), (2, "setdest 50 3 1")], [], 3),
        ([(1, "setdest 10 0 1")], ["reboot:at=3,until=7,nodes=0"], 6),
        ([(1, "setdest 10 0 1")], ["crash:at=3,nodes=0"], 2),
    ],
)
def test_a_trace_costs_the_metres_that_a_live_node_drives(tmp_path, commands, faults, joules):
    class Passenger(Protocol):
        pass

    result = run(Passenger, mobility=ns2(tmp_path, *commands), energy=True, faults=faults)
    assert result.metrics["energy_move"] == pytest.approx(joules)


def test_random_waypoints_cost_their_metres():
    result = run("beacon", nodes=3, field="9x9", mobility="waypoint", duration=20, move_energy=2)
    assert result.metrics["energy_move"] == pytest.approx(3 * 20 * 2)


@pytest.mark.parametrize("mac", ["ideal", "csma"])
@pytest.mark.parametrize("battery", [15, 100, 1e12])
def test_a_battery_that_never_empties_changes_nothing(mac, battery):
    class Errand(Protocol):
        def start(self):
            x, y = self.node.position
            self.node.move_to(x, y + 12)
            self.node.broadcast(Data())

    world = {"nodes": 2, "field": "5x5", "duration": 30, "mac": mac}
    result, expected = run(Errand, battery=battery, **world), run(Errand, energy=True, **world)
    no_charge = dict.fromkeys(["mean_charge", "min_charge"])
    assert result.digest == expected.digest
    assert [row | no_charge for row in result.history] == expected.history
    assert result.metrics["simulated_seconds"] == 30
    assert result.energy == pytest.approx([12 + 30 * 0.0564] * 2, abs=1e-3)
