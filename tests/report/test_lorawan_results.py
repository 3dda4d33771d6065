"""What the terminal, the report and a sweep show of LoRaWAN."""

import pytest
from matplotlib.collections import LineCollection
from matplotlib.colors import to_hex

from emulator.cli.summary import describe_run
from emulator.report.run_figures import SF_COLOURS
from emulator.results.labels import label_of, plot_names, unit_of
from emulator.results.means import key_metrics
from support import run

BUSY = {"nodes": 80, "phy_params": {"sf": "auto"}, "params": {"period": 60, "confirmed": True}}


@pytest.fixture(scope="module")
def busy():
    return run("lorawan", **BUSY)


def test_the_summary_says_why_uplinks_were_lost_and_how_long_they_were_held(busy):
    text, metrics = " ".join(describe_run(busy, None).split()), busy.metrics
    assert f"uplinks {metrics['lorawan_received']:,} of {metrics['lorawan_uplinks']:,} rec" in text
    assert f"interference {metrics['lorawan_lost_interference']}" in text
    assert f"gateway sending {metrics['lorawan_lost_gateway_sending']}" in text
    assert f"duty cycle for {metrics['lorawan_held_mean']:.3g} s on average" in text
    assert "too faint" not in text and "connected" not in text and "per hop" not in text


def test_each_metric_has_a_label_and_those_that_tell_lead_a_sweep(busy):
    names = [name for name in busy.metrics if name.startswith("lorawan_")]
    assert plot_names(names) == names and not any("LoRaWAN" in label_of(it) for it in names)
    assert [it for it in names if unit_of(it) == "s"] == ["lorawan_held_mean", "lorawan_held_max"]
    assert key_metrics([{"metric": it, "mean": busy.metrics[it]} for it in names]) == [
        "lorawan_lost_interference",
        "lorawan_lost_gateway_sending",
        "lorawan_held_mean",
    ]


def test_the_map_colours_by_spreading_factor_and_draws_no_links(busy):
    axes, factors = busy.plot(), [report["sf"] for report in busy.reports[1:]]
    legend = axes.get_legend() or axes.figure.legends[0]
    names = [f"SF{it}" for it in sorted({*factors})]
    assert [it.get_text() for it in legend.get_texts()] == [*names, "gateway"] and len(names) > 3
    assert not any(isinstance(it, LineCollection) for it in axes.collections)
    colours = axes.collections[0].get_facecolors()
    assert [to_hex(it) for it in colours] == [SF_COLOURS[it] for it in factors]


@pytest.mark.slow
@pytest.mark.pages
def test_the_page_does_so_too(page, tmp_path):
    run("lorawan", out=tmp_path / "run", **BUSY)
    report = page(tmp_path / "run")
    assert "".join(report.all("#legend span")).split()[:4] == ["gateway", "SF7", "SF8", "SF9"]
    assert not report.all("#links")
    assert int(report.reading("Uplinks lost: gateway sending").replace(",", "")) > 0
