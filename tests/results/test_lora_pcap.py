"""Wireshark's dissectors are the oracle."""

from collections import Counter

import pytest

from emulator.engine.messages import CapturedFrame
from emulator.models import MACS, PHYS
from emulator.results import pcap
from nodes import Message, Protocol, layer, on
from protocols.messaging import Lorawan
from support import dissected, run, write_layout

TAP = [f"loratap.channel.{it}" for it in ("frequency", "bandwidth", "sf")] + ["loratap.syncword"]
BITS = [f"lorawan.fhdr.fctrl.{it}" for it in ("adr", "adrackreq", "ack")]
KIND, DEVICE, COUNT = "lorawan.mhdr.mtype", "lorawan.fhdr.devaddr", "lorawan.fhdr.fcnt"
FIELDS = [*TAP, *BITS, KIND, DEVICE, COUNT, "frame.len", "_ws.malformed"]
TAP_BYTES = 15


class Note(Message):
    pass


class Steady(Lorawan):
    def adapt(self, device, sf, power, snrs):
        return sf, power


class Talk(Protocol):
    """Node 1 is answered. Node 2 then gets a bare acknowledgement, in the second window as the
    band of the first is used up. Node 3 is out of reach."""

    network = layer(Steady, adr=True)

    def start(self):
        for turn in range(70 if self.node.id else 0):
            self.node.after(5 * self.node.id + 300 * turn, self.speak)

    def speak(self):
        self.network.send_up(Note(), confirmed=self.node.id < 3, size=10 * (self.node.id - 1))

    @on(Note)
    def heard(self, note, reception):
        if self.network.root and reception.sender == 1:
            self.network.send_down(1, Note(), size=5)


def test_wireshark_reads_lorawan(tmp_path):
    layout = write_layout(tmp_path, [(0, 0), (100, 0), (0, 100), (90_000, 0)])
    file = tmp_path / "frames.pcap"
    settings = {"mac": "lorawan", "phy_params": {"sf": 8}, "duration": 21_000}
    metrics = run(Talk, layout=layout, pcap=file, **settings).metrics
    frames = dissected(file, FIELDS)
    assert len(frames) == metrics["lorawan_uplinks"] + metrics["lorawan_downlinks"]
    # Wireshark 4.0 reads a port even where the standard has none, in a frame of 12 bytes.
    assert [it for it in frames if it["_ws.malformed"] and it["frame.len"] != "27"] == []
    assert {tuple(it[name] for name in TAP) for it in frames} == {
        *((f"868{it}00000", "1", "8", "0x34") for it in (1, 3, 5)),
        ("869525000", "1", "12", "0x34"),
    }
    seen = Counter(
        (
            int(it[DEVICE], 16),
            int(it[KIND]),
            int(it["frame.len"]) - TAP_BYTES,
            *(name.rpartition(".")[2] for name in BITS if it[name] in ("1", "True")),
        )
        for it in frames
    )
    assert seen == {
        (1, 4, 13, "adr"): 70,
        (1, 3, 18, "ack"): 70,
        (2, 4, 23, "adr"): 70,
        (2, 3, 12, "ack"): 70,
        (3, 2, 33, "adr"): 64,
        (3, 2, 33, "adr", "adrackreq"): 6,
    }
    counts = [int(it[COUNT]) for it in frames if it[KIND] == "2"]
    assert counts == list(range(counts[0], counts[0] + 70))


@pytest.mark.parametrize(("is_cut", "kept"), [(0, 20), (1, 8)])
def test_a_mesh_has_the_private_sync_word(tmp_path, is_cut, kept):
    """At SF9 and 250 kHz, 5 to 8 bytes take 61.952 ms, and 9 take 72.192."""
    capture = pcap.format_for(MACS["aloha"](), PHYS["lora"](bandwidth=250_000))
    frame = CapturedFrame(0, 3, 65_000_000, -1, 1, 20, 0, is_cut, 15, 9, 0, b"\x91\x00")
    (file := tmp_path / "one.pcap").write_bytes(capture.header() + capture.records([frame]))
    (read,) = dissected(file, FIELDS)
    assert [read[it] for it in TAP] == ["866100000", "2", "9", "0x12"]
    assert int(read["frame.len"]) == TAP_BYTES + kept
    assert not read[KIND] and not read["_ws.malformed"]
