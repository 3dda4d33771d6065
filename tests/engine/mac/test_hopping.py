"""What hopping over channels is for: jams, and links that differ by channel."""

import pytest

from protocols.messaging.rpl import Rpl
from support import real_data, run, write_layout


class OnceJoined(Rpl):
    """A node takes readings only while it is in the TSCH network."""

    def read(self):
        if self.node.mac.joined:
            super().read()
        else:
            self.node.after(self.params.period, self.read)


@pytest.mark.parametrize("schedule", ["minimal", "orchestra"])
def test_with_one_of_four_channels_jammed_only_hopping_delivers(tmp_path, schedule):
    """The jam starts once the network has formed."""
    world = {"layout": write_layout(tmp_path, [(50 * hop, 0) for hop in range(4)]), "mac": "tsch"}
    world |= {"faults": ["jam:at=900,channels=15"], "duration": 1800, "sample_interval": 900}

    def delivery_under_the_jam(channels):
        params = {"channels": channels, "schedule": schedule}
        _, before, after = run("rpl", mac_params=params, params={"period": 15}, **world).history
        assert before["tsch_joined"] == 4 and before["end_to_end_arrived"]
        made, arrived = (
            after[name] - before[name] for name in ("end_to_end_originated", "end_to_end_arrived")
        )
        return arrived / made

    assert delivery_under_the_jam([15, 25, 26, 20]) > 0.98
    assert delivery_under_the_jam([15]) == 0
    assert delivery_under_the_jam([20]) > 0.98


@pytest.mark.parametrize(("start", "hearing"), [("0h", 50), ("24h", 48)])
def test_on_the_grenoble_trace_what_joined_nodes_send_arrives(start, hearing):
    """Nodes 7 and 35 stop receiving on the first day."""
    world = {"links": real_data("links/grenoble.k7.gz"), "k7_start": start, "duration": "4h"}
    world |= {"mac": "tsch", "mac_params": {"channels": "all", "schedule": "orchestra"}}
    metrics = run(OnceJoined, params={"period": 60}, **world).metrics
    assert metrics["tsch_joined"] == hearing and metrics["end_to_end_originated"] > 10_000
    assert metrics["end_to_end_delivery"] >= 0.98
