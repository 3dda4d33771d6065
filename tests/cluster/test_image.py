"""What can be told of the Docker files without an engine."""

import sys

import pytest
import yaml

from emulator.errors import InputError
from emulator.inputs.geotiff import open_tiff
from support import ROOT


def test_the_image_has_what_runs_need_and_workers_have_limits():
    image = (ROOT / "Dockerfile").read_text()
    assert image.index("libexpat1") < image.index("import rasterio")
    assert "--mac csma --energy" in image
    worker = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]["worker"]
    assert {"cpus", "mem_limit"} <= worker.keys()


def test_a_rasterio_that_does_not_load_shows_why(tmp_path, monkeypatch):
    (tmp_path / "rasterio.py").write_text("raise ImportError('libexpat.so.1: cannot open')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "rasterio", raising=False)
    with pytest.raises(InputError, match=r"does not load: libexpat\.so\.1"):
        open_tiff(tmp_path / "map.tif", None)
