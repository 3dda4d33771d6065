import json
import shutil
import subprocess

import pytest

from chaos import HARSH, Chaos
from emulator.engine.messages import CapturedFrame
from emulator.results import pcap
from support import run

FIELDS = ["frame.time_epoch", "wpan.frame_type", "wpan.fcs_ok", "wpan.seq_no", "wpan.src16"]
FIELDS += ["wpan.dst16", "wpan.src64", "wpan.ack_request", "frame.len", "_ws.malformed"]


def dissected(path):
    if not shutil.which("tshark"):
        pytest.skip("needs tshark")
    command = ["tshark", "-n", "-r", path, "-T", "fields", *(f"-e{name}" for name in FIELDS)]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    return [dict(zip(FIELDS, line.split("\t"), strict=True)) for line in lines]


def test_wireshark_reads_what_the_trace_tells(tmp_path):
    files = {"pcap": tmp_path / "frames.pcap", "trace": tmp_path / "trace.jsonl"}
    run("collect", nodes=12, mac="csma", loss=0.1, **files)
    events = map(json.loads, files["trace"].read_text().splitlines())
    aired = [event for event in events if event["event"] in ("transmit", "ack")]
    frames, last = dissected(files["pcap"]), {}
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
    frame = CapturedFrame(0, 70_000, 0, -1, 1, 13, False, False, b"\x91\x00")
    (path := tmp_path / "one.pcap").write_bytes(pcap.HEADER + pcap.records([frame], True))
    assert dissected(path)[0]["wpan.src64"] == "00:00:00:00:00:01:11:70"


@pytest.mark.parametrize("mac", ["ideal", "csma"])
def test_the_capture_is_the_same_on_any_partition_and_changes_nothing(tmp_path, mac):
    world = HARSH | {"mac": mac}
    digests = {run(Chaos, actors=n, pcap=tmp_path / f"{n}.pcap", **world).digest for n in (1, 3)}
    assert digests == {run(Chaos, **world).digest}
    assert (tmp_path / "1.pcap").read_bytes() == (tmp_path / "3.pcap").read_bytes()
