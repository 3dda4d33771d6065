import json

import pytest

from chaos import HARSH, Chaos
from emulator.engine.messages import CapturedFrame
from emulator.models import MACS, PHYS
from emulator.results import pcap
from support import dissected, run, write_layout

FIELDS = ["frame.time_epoch", "wpan.frame_type", "wpan.fcs_ok", "wpan.seq_no", "wpan.src16"]
FIELDS += ["wpan.dst16", "wpan.src64", "wpan.ack_request", "frame.len", "_ws.malformed"]


TSCH_FIELDS = ["wpan-tap.ch_num", "wpan-tap.asn", "wpan.version", "wpan-tap.data_length"]
TSCH_FIELDS += ["wpan.tsch.asn", "wpan.tsch.join_metric", "wpan.header_ie.time_correction.value"]
TSCH_FIELDS += ["wpan.dst64", "wpan.dst_pan", "_ws.expert"]


def test_wireshark_reads_what_the_trace_tells(tmp_path):
    files = {"pcap": tmp_path / "frames.pcap", "trace": tmp_path / "trace.jsonl"}
    run("collect", nodes=12, mac="csma", loss=0.1, **files)
    events = map(json.loads, files["trace"].read_text().splitlines())
    aired = [event for event in events if event["event"] in ("transmit", "ack")]
    frames, last = dissected(files["pcap"], FIELDS), {}
    assert len(frames) == len(aired) > 100
    for frame, event in zip(frames, aired, strict=True):
        assert float(frame["frame.time_epoch"]) == pytest.approx(event["time"] + 192e-6, abs=1e-9)
        assert frame["wpan.fcs_ok"] in ("1", "True") and not frame["_ws.malformed"]
        if event["event"] == "ack":
            assert (frame["frame.len"], frame["wpan.seq_no"]) == ("5", last[event["to"]])
        else:
            ends = int(frame["wpan.src16"], 16), int(frame["wpan.dst16"], 16)
            assert ends == (event["node"], event.get("to", 0xFFFF))
            assert (frame["wpan.ack_request"] in ("1", "True")) == ("to" in event)
            last[event["node"]] = frame["wpan.seq_no"]


def test_a_large_id_gets_an_extended_address(tmp_path):
    frames = [
        CapturedFrame(0, 70_000, 0, to, 1, 13, 0, 0, 0, 0, 0, b"\x91\x00") for to in (-1, 70_001)
    ]
    for mac in ("csma", "tsch"):
        capture = pcap.format_for(MACS[mac](), PHYS["oqpsk"]())
        (path := tmp_path / "one.pcap").write_bytes(capture.header() + capture.records(frames))
        assert [it["wpan.src64"] for it in dissected(path, FIELDS)] == [
            "00:00:00:00:00:01:11:70"
        ] * 2


def test_wireshark_reads_the_slots_and_channels_of_tsch(tmp_path):
    """Node 1's clock is fast, and node 2 hears only node 1."""
    world = {"layout": write_layout(tmp_path, [(0, 0), (50, 0), (100, 0)]), "mac": "tsch"}
    world |= {"mac_params": {"eb_period": 4, "keepalive": 1, "learn_drift": False}}
    world |= {"faults": ["drift:nodes=1,ppm=40"], "groups": ["sink:ids=0"], "duration": 200}
    result = run("rpl", pcap=tmp_path / "frames.pcap", **world)
    frames = dissected(tmp_path / "frames.pcap", FIELDS + TSCH_FIELDS)
    beacons, data, acks = ([it for it in frames if int(it[FIELDS[1]], 0) == n] for n in range(3))
    for frame in frames:
        asn = int(frame["wpan-tap.asn"])
        assert float(frame["frame.time_epoch"]) // 0.01 == asn and asn % 7 == 0
        assert int(frame["wpan-tap.ch_num"]) == (15, 25, 26, 20)[asn % 4]
        assert frame["wpan.fcs_ok"] in ("1", "True") and frame["wpan.version"] == "2"
        assert not frame["_ws.malformed"] and not frame["_ws.expert"]
    assert len(beacons) == result.metrics["tsch_beacons"]
    assert {int(it["wpan.src16"], 16) for it in beacons} == {0, 1, 2}
    for beacon in beacons:
        assert (beacon["wpan.tsch.asn"], beacon[TSCH_FIELDS[3]]) == (beacon["wpan-tap.asn"], "32")
        assert int(beacon["wpan.tsch.join_metric"]) == int(beacon["wpan.src16"], 16)
    assert {it["wpan-tap.data_length"] for it in acks} == {"9"}
    assert "11" in {it["wpan-tap.data_length"] for it in data}, "a keep-alive"
    to_root = {it["wpan-tap.asn"]: it for it in data if it["wpan.dst16"] == "0x0000"}
    answers = [it for it in acks if it["wpan-tap.asn"] in to_root]
    assert len(answers) > 20
    for ack in answers:
        sent = to_root[ack["wpan-tap.asn"]]
        early = int(sent["wpan-tap.asn"]) * 10_000 + 2120 - float(sent["frame.time_epoch"]) * 1e6
        assert int(ack["wpan.header_ie.time_correction.value"]) == pytest.approx(early, abs=0.51)
        assert ack["wpan.seq_no"] == sent["wpan.seq_no"]
    assert min(int(it["wpan.header_ie.time_correction.value"]) for it in acks) < 0


@pytest.mark.parametrize("mac", ["ideal", "csma", "tsch"])
def test_the_capture_is_the_same_on_any_partition_and_changes_nothing(tmp_path, mac):
    world = HARSH | {"mac": mac}
    digests = {run(Chaos, actors=n, pcap=tmp_path / f"{n}.pcap", **world).digest for n in (1, 3)}
    assert digests == {run(Chaos, **world).digest}
    assert (tmp_path / "1.pcap").read_bytes() == (tmp_path / "3.pcap").read_bytes()
