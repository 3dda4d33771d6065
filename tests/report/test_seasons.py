"""Long runs on batteries: days on pages and axes, who dies first, and values with units."""

import json
import math

import pytest
from matplotlib.figure import Figure

from emulator import sweep
from emulator.network import clock
from emulator.results.sweep_labels import SweepLabels
from emulator.results.sweep_tables import table_of
from nodes import Protocol
from support import read_csv, run

DAY = 86_400
SEASON = {"nodes": 4, "field": "20x20", "sample_interval": "6h", "idle_draw": "1mW"}


class Idle(Protocol):
    """Node 2 loses one of its two stamps."""

    def start(self):
        first, second = self.node.originate("daily"), self.node.originate("daily")
        self.node.arrived(first)
        if self.node.id != 2:
            self.node.arrived(second)


def marks(axis):
    return {
        it.get_text(): at for it, at in zip(axis.get_ticklabels(), axis.get_ticklocs(), strict=True)
    }


@pytest.mark.slow
@pytest.mark.usefixtures("no_figures")
def test_a_page_in_days_with_a_projection(page, tmp_path):
    groups = ["wired:ids=0,mains=true", "small:ids=1,battery=864", "sunny:ids=3,harvest=2mW"]
    result = run(Idle, **SEASON, duration="4d", battery=1728, groups=groups, out=tmp_path)
    expected = [math.nan, 10 * DAY, 20 * DAY, math.inf]
    stored = [float(row["projected_lifetime"] or "nan") for row in read_csv(tmp_path / "nodes.csv")]
    for lifetimes in (stored, result.to_pandas()["projected_lifetime"].tolist()):
        assert lifetimes == pytest.approx(expected, nan_ok=True)
    for name in ("summary.json", "replay.json"):
        json.loads((tmp_path / name).read_text(), parse_constant=pytest.fail)
    shown = page()
    tiles = dict(zip(shown.all(".tiles dt"), shown.all(".tiles dd"), strict=True))
    assert tiles["Projected to die first"] == "node 1"
    assert tiles["Projected time to the first death (days)"] == "10"
    assert tiles["Lowest delivery, from node 2 (%)"] == "50"
    headings = shown.all("#nodes th")

    def column(name):
        return shown.all(f"#nodes td:nth-child({headings.index(name) + 1})")

    assert column("projected_lifetime") == ["", "10 days", "20 days", "never"]
    assert column("delivery (%)") == ["100", "100", "50", "100"]
    for typed, days in (("36h", 1.5), ("3", 3), ("43200 s", 0.5), ("2,5 d", 2.5)):
        shown.go_to(typed)
        assert shown.time == days
    assert shown.reading("Lowest charge (%)") == "75"


@pytest.mark.slow
@pytest.mark.usefixtures("no_figures")
def test_a_node_that_boots_thousands_of_times(page, tmp_path):
    weak = {"battery": 0.25, "harvest": "0.5mW", "groups": ["wired:count=3,mains=true"]}
    result = run(Idle, **SEASON, **weak, duration="3d", out=tmp_path)
    assert len(result.power_events) == pytest.approx(2 * 3 * DAY / 100, rel=0.01)
    shown = page()
    assert "First to die" in shown.all(".tiles dt")
    assert len(shown.all("#events li")) == 200
    assert len(shown.all("#marks span")) < 1100


def test_a_sweep_over_values_with_units_has_numeric_axes_and_lifetimes_in_days():
    vary = {"battery": ["400mAh", "0.1Ah", "200mAh"]}
    found = sweep(protocol=Idle, **SEASON, duration="3d", backend="local", vary=vary)
    axes = found.plot("projected_lifetime", ax=Figure().add_subplot())
    assert axes.get_xlabel() == "Battery (mAh)"
    assert marks(axes.xaxis) == pytest.approx({"100": 100, "200": 200, "400": 400})
    assert axes.lines[0].get_ydata() == pytest.approx([12.5 * DAY, 25 * DAY, 50 * DAY])
    assert axes.get_ylabel().endswith("(days)")
    assert all(
        float(text) * DAY == pytest.approx(at) for text, at in marks(axes.yaxis).items() if at > 0
    )
    assert table_of(found.means, ["battery"], ["projected_lifetime"])[1] == ["400mAh", "50 days"]
    over_time = found.plot("min_charge", ax=Figure().add_subplot(), over_time=True)
    assert over_time.get_xlabel() == "Simulated time (days)"
    assert SweepLabels.of(found.summary()).metric("daily_latency_mean").endswith("(s)")


def test_a_sweep_scales_a_table_and_says_where_batteries_last(tmp_path):
    (path := tmp_path / "panel.csv").write_text("hour,irradiance\n0,0\n6,400\n18,0\n24,0\n")
    settings = SEASON | {"duration": "2d", "battery": 1000, "charge": 0.5, "harvest": path}
    found = sweep(protocol=Idle, **settings, backend="local", vary={"harvest_scale": [1e-6, 1e-5]})
    daily = [it["energy_harvested"] / 4 / 2 for it in found.runs]
    assert daily == pytest.approx([400 * DAY / 2 * scale for scale in (1e-6, 1e-5)])
    assert any("In 1 of 2 cases no battery is projected" in note for note in found.notes)


@pytest.mark.parametrize(
    ("values", "bare", "scale"),
    [
        (["125ms", 0.25, "1s"], "s", ([125, 250, 1000], "ms")),
        ([DAY, 3 * DAY], "s", ([1, 3], "days")),
        (["2mW", "1W"], "", ([2, 1000], "mW")),
        (["9Wh", "200mAh"], "J", None),
        (["2mW", "sun:peak=2mW"], "", None),
        (["10x10", "2d"], "m", None),
    ],
)
def test_which_values_make_a_scale(values, bare, scale):
    assert SweepLabels({"it": values}, units={"it": bare}).scale("it") == scale


def test_an_error_gives_the_exact_time_and_the_days():
    assert clock(302_400_000_000_001) == "t=302400.000000001 s (3.5 days)"
    assert clock(1_500_000_000) == "t=1.5 s"
