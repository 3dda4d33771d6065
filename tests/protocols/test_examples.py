import pytest

import emulator
from support import ROOT, run

EXAMPLES = ROOT / "examples"


def example(name, **changes):
    return emulator.run(emulator.load_scenario(EXAMPLES / name), backend="local", **changes)


@pytest.mark.parametrize("interval", [0.1, 0.4])
def test_low_power_listening_waits_half_an_interval(interval):
    metrics = run(EXAMPLES / "low_power_listening.py", params={"interval": interval}).metrics
    assert metrics["end_to_end_delivery"] > 0.95
    assert metrics["end_to_end_latency_mean"] == pytest.approx(interval / 2, rel=0.25)
    listening, repeating = 0.008 / interval, 0.9 * interval / 2 / 30
    assert metrics["duty_cycle"] == pytest.approx(listening + repeating, rel=0.15)


def test_low_power_listening_refuses_a_mac_without_acknowledgements():
    with pytest.raises(emulator.InputError, match="needs acknowledgements"):
        run(EXAMPLES / "low_power_listening.py", mac="ideal")


def test_sinkholes_swallow_what_the_root_misses():
    attacked = example("sinkhole.toml").metrics
    honest = run("rpl", mac="csma", groups=[{"name": "sink", "positions": [(150, 150)]}]).metrics
    assert attacked["end_to_end_delivery"] < honest["end_to_end_delivery"] - 0.2
    assert attacked["swallowed_total"] + attacked["rpl_hops_count"] == pytest.approx(
        96 * 6, rel=0.03
    )


def test_tracking_fixes_a_wandering_target_in_most_seconds():
    metrics = example("tracking.toml").metrics
    assert metrics["fixes_total"] > 100 and metrics["misfit_p50"] < 1


def test_tracking_follows_a_known_path(tmp_path):
    path = tmp_path / "walk.movements"
    path.write_text("0 50 60 100 150 110\n")
    target = {"target": {"target": str(path)}}
    root = run(
        EXAMPLES / "tracking.py", field="200x200", sensing_range=35, duration=40, phenomena=target
    ).reports[0]
    second = root["target_second"]
    assert second >= 38
    assert (root["target_x"], root["target_y"]) == pytest.approx((50 + second, 60 + second / 2))
