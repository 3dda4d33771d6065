import sys
import zipfile

import numpy as np
import pyproj
import pytest
import rasterio
from PIL import Image
from rasterio.transform import Affine

import emulator
from emulator.errors import InputError
from emulator.inputs.geotiff import open_tiff
from emulator.inputs.images import read_image
from emulator.inputs.terrains import read_terrain
from emulator.scenario.terrain import TerrainSettings
from support import real_data, run

HEIGHTS = np.arange(12).reshape(3, 4) * 20
"""Rows from the north."""


def terrain(path, **settings):
    return read_terrain(path, TerrainSettings(**settings))


def write_tiff(path, bands, system="EPSG:32632", grid=(10, 0, 6e5, 0, -10, 5e6), **options):
    count, height, width = bands.shape
    placed = {"crs": system, "transform": Affine(*grid), "dtype": bands.dtype}
    with rasterio.open(path, "w", "GTiff", width, height, count, **placed, **options) as file:
        file.write(bands)
    return path


@pytest.mark.parametrize(("kind", "step"), [(np.uint8, 1), (np.uint16, 200)])
def test_a_png_is_heights(tmp_path, kind, step):
    Image.fromarray((HEIGHTS * step).astype(kind)).save(tmp_path / "t.png")
    ground = terrain(tmp_path / "t.png", cell_size=5, height_scale=0.5, no_data=0)
    expected = np.where(HEIGHTS, HEIGHTS * step / 2, np.nan)[::-1]
    assert np.array_equal(ground.heights, expected, equal_nan=True)
    assert ground.field == (0, 0, 20, 15)


def test_a_geotiff_with_gaps_a_crop_and_a_layout_in_degrees(tmp_path):
    path = write_tiff(tmp_path / "t.tif", HEIGHTS[None].astype("int16"), nodata=100, compress="lzw")
    ground = terrain(path, crop=(600_010, 4_999_970, 600_030, 4_999_990))
    assert np.array_equal(ground.heights, [[180, 200], [np.nan, 120]], equal_nan=True)
    lat, lon = pyproj.Transformer.from_crs(32632, 4326).transform(600_025, 4_999_985)
    (tmp_path / "f").write_text(f"lat,lon\n{lat},{lon}\n")
    result = run("flood", terrain=path, layout=tmp_path / "f")
    assert result.positions[0] == pytest.approx([600_025, 4_999_985], abs=1e-3)


def test_rows_from_the_south(tmp_path):
    path = write_tiff(tmp_path / "t.tif", HEIGHTS[None] * 1.0, grid=(10, 0, 6e5, 0, 10, 5e6))
    assert terrain(path, crop=(0, 5e6, 1e7, 5e6 + 20)).heights.tolist() == HEIGHTS[:2].tolist()


@pytest.mark.parametrize(
    ("system", "grid", "metres"),
    [
        ("EPSG:2227", (10, 0, 6e6, 0, -10, 2e6), 3.048),  # feet
        ("EPSG:3857", (10, 0, 0, 0, -10, 8_399_738), 5.01),  # Mercator at 60° N
        ("EPSG:4326", (0.001, 0, 10, 0, -0.001, 60), 55.8),
    ],
)
def test_cells_are_in_real_metres(tmp_path, system, grid, metres):
    ground = terrain(write_tiff(tmp_path / "t.tif", HEIGHTS[None] * 1.0, system, grid))
    assert ground.cell_size[0] == pytest.approx(metres, rel=1e-3)


def test_an_srtm_tile_zipped_or_not(tmp_path):
    heights = np.array([[1, 2, 3], [4, -32768, 6], [-7, 8, 300]], ">i2")
    (tmp_path / "s03w070.hgt").write_bytes(heights.tobytes())
    with zipfile.ZipFile(tmp_path / "tile.zip", "w") as archive:
        archive.write(tmp_path / "s03w070.hgt", "srtm/S03W070.hgt")
        archive.writestr("__MACOSX/._S03W070.hgt", "x")
    for name in ("s03w070.hgt", "tile.zip"):
        ground = terrain(tmp_path / name)
        assert (ground.heights[0].tolist(), len(ground.usable)) == ([-7, 8, 300], 8)
        corner = ground.projection.to_degrees(*ground.centres(np.array([0])).T)
        assert np.ravel(corner) == pytest.approx([-70, -3])


def test_bands_of_an_image(tmp_path, monkeypatch):
    path = write_tiff(
        tmp_path / "i.tif", np.stack([HEIGHTS + 2 * n for n in range(6)]).astype("u2")
    )
    assert read_image(path, 2).tolist() == (HEIGHTS + 2).tolist()
    assert read_image(path).tolist() == (HEIGHTS + 5).tolist()
    Image.new("RGB", (8, 8), (200, 100, 0)).save(tmp_path / "i.jpg")
    assert read_image(tmp_path / "i.jpg") == pytest.approx(119, abs=1)
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(emulator.InputError, match="needs the geo extra"):
        terrain(path)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("N00E000.hgt", bytes(19), "cut short"),
        ("tile.hgt", bytes(18), "name must give its corner"),
        ("t.zip", b"PK\x03\x04oops", "damaged"),
        ("t.tif", b"II*\0oops", "damaged"),
        ("t.png", b"\x89PNGoops", "damaged"),
    ],
)
def test_bad_terrains(emulate, tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    finished = emulate(f"plan terrain --terrain {name}")
    assert (finished.status, finished.err.count("\n")) == (2, 1)
    assert cause in finished.err


@pytest.mark.parametrize(
    ("name", "shape", "gaps"),
    [
        ("hugo_site.asc", (55, 76), 2028),
        ("srtmgl3_colorado_degrees.asc", (144, 144), 0),
        ("elev_vinschgau_utm.tif", (194, 252), 445),
        ("N22W160v2.3a.hgt.zip", (1201, 1201), 4279),
    ],
)
def test_public_terrains_drive_a_plan(name, shape, gaps):
    ground = terrain(path := real_data(f"terrain/{name}"))
    assert (ground.heights.shape, np.isnan(ground.heights).sum()) == (shape, gaps)
    plan = emulator.plan_terrain(
        terrain=path, method="random", sensing_range=9 * ground.cell_size[0]
    )
    assert ground.holds(plan.positions).all()


def test_a_band_of_the_public_scene_is_the_public_png():
    scene = real_data("images/olinda_L7_ETMs.tif")
    assert np.array_equal(read_image(scene, 4), read_image(real_data("images/olinda_nir.png")))
    assert emulator.plan_airdrop(image=scene, band=4).metrics["thresholds"] == [36, 69]


def test_a_rasterio_that_does_not_load_shows_why(tmp_path, monkeypatch):
    (tmp_path / "rasterio.py").write_text("raise ImportError('libexpat.so.1: cannot open')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "rasterio", raising=False)
    with pytest.raises(InputError, match=r"does not load: libexpat\.so\.1"):
        open_tiff(tmp_path / "map.tif", None)
