import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from skimage.filters import threshold_multiotsu

import emulator
from emulator.planning.thresholds import LevelHistogram, exact_cuts
from support import OPTIMIZERS, read_csv, real_data


@pytest.fixture
def coast(tmp_path):
    """Dark sea in the north, and two shades of land."""
    rng = np.random.default_rng(0)
    pixels = np.repeat([20, 110, 190], 20)[:, None] + rng.integers(-15, 15, (60, 80))
    Image.fromarray(pixels.astype(np.uint8)).save(tmp_path / "coast.png")
    return tmp_path / "coast.png"


@given(seed=st.integers(0, 10**6), classes=st.integers(2, 5))
def test_exact_cuts_equal_the_best_of_all_cuts(seed, classes):
    rng = np.random.default_rng(seed)
    levels = np.sort(rng.choice(1000, 11, replace=False))
    pixels = np.repeat(levels, rng.integers(1, 40, 11))

    def within(cuts):
        groups = np.split(pixels, np.searchsorted(pixels, levels[list(cuts)]))
        return sum(group.var() * len(group) for group in groups)

    least = min(map(within, itertools.combinations(range(1, 11), classes - 1)))
    assert within(exact_cuts(LevelHistogram.of(pixels), classes)) == pytest.approx(least)


@pytest.mark.parametrize("classes", [2, 3, 4, pytest.param(5, marks=pytest.mark.slow)])
def test_thresholds_of_a_real_image_match_scikit_image(classes):
    image = real_data("images/olinda_nir.png")
    expected = threshold_multiotsu(np.asarray(Image.open(image)), classes).tolist()
    for method in ("ade", "exact"):
        plan = emulator.plan_airdrop(image=image, classes=classes, method=method)
        assert plan.metrics["thresholds"] == expected


@pytest.mark.parametrize("method", [*OPTIMIZERS, "exact"])
def test_a_threshold_is_the_highest_level_of_its_class(coast, method):
    assert emulator.plan_airdrop(image=coast, method=method).metrics["thresholds"] == [34, 124]


def test_nodes_land_on_the_kept_classes_only(coast):
    plan = emulator.plan_airdrop(image=coast, nodes=500, pixel_size=2)
    assert 79 < plan.positions[:, 1].max() < 80
    plan = emulator.plan_airdrop(image=coast, nodes=500, pixel_size=2, keep="0")
    assert plan.positions[:, 1].min() > 80


def test_transparent_pixels_are_no_ground(coast):
    image = Image.open(coast).convert("RGBA")
    image.paste((255, 255, 255, 0), (0, 0, 40, 60))
    image.save(coast)
    assert emulator.plan_airdrop(image=coast, pixel_size=1).positions[:, 0].min() > 40


def test_the_layout_goes_on_to_localization(emulate, coast):
    assert emulate(f"plan airdrop --image {coast} --anchors 20 --out p").status == 0
    assert all(int(row["pixel_row"]) >= 20 for row in read_csv("p/layout.csv"))
    summary = emulate("--protocol ade --layout p/layout.csv --backend local --json").json
    assert summary["scenario"]["anchors"] == 20 and summary["metrics"]["unlocalized"] < 10


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--image plain.png", "only one colour"),
        ("--image cut.png", "damaged"),
        ("--image missing.png", "cannot read"),
        ("--image coast.png --nodes 5000", "only 3,200 pixels"),
        ("--image coast.png --keep 3", "0 to 2"),
        ("--image coast.png --anchors 49", "only 48 nodes"),
    ],
)
def test_bad_input_names_its_cause(emulate, coast, flags, cause):
    Image.new("RGB", (9, 9), "red").save("plain.png")
    coast.with_name("cut.png").write_bytes(coast.read_bytes()[:500])
    finished = emulate(f"plan airdrop {flags}")
    assert finished.status == 2 and cause in finished.err
