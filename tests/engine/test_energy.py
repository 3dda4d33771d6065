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
