"""What the report and the terminal show of TSCH."""

import pytest

from emulator.cli.summary import describe_run
from nodes import Protocol
from support import run, write_layout


class Scheduled(Protocol):
    def start(self):
        mac, id = self.node.mac, self.node.id
        mac.send_cell(10, 5 + id, 2, to=1 - id)
        for slot in range(100, 140):
            mac.listen_cell(200, slot)


def two_nodes(folder):
    return {"layout": write_layout(folder, [(0, 0), (9, 0)]), "mac": "tsch", "duration": 300}


def test_the_summary_says_who_joined_and_when(tmp_path):
    result = run(Scheduled, **two_nodes(tmp_path))
    text, seconds = " ".join(describe_run(result, None).split()), result.metrics["tsch_join_max"]
    assert f"TSCH 2 of 2 nodes joined, after {seconds:.4g} s on average" in text
    assert f"{result.metrics['tsch_beacons']} beacons" in text and "tsch_cells" not in text


@pytest.mark.slow
@pytest.mark.pages
def test_the_page_draws_each_cell_in_its_slot_and_charts_joining(page, tmp_path):
    run(Scheduled, out=tmp_path / "run", **two_nodes(tmp_path))
    report = page(tmp_path / "run")
    assert report("#schedule h2").text == "Node 1: schedule at the run's end"
    assert "its time source is 0" in report("#schedule p").text
    assert report.all("#schedule h3") == [f"Slotframe of {it} slots" for it in (7, 10, 200)]
    assert len(report.all("#schedule .lane .listen")) == 41
    for node in (0, 1):
        report(f"#nodes tbody tr:nth-child({node + 1}) button").click()
        cell = report(f"#schedule .send[title='Slot {5 + node}, offset 2: send to {1 - node}']")
        lane = report("#schedule .lane").rect
        assert (cell.rect["x"] - lane["x"]) / lane["width"] == pytest.approx(0.5 + node / 10, 0.01)
    assert report.reading("Nodes joined to TSCH") == "2"
    report.go_to("10")
    assert report.reading("Nodes joined to TSCH") == "1"
