"""However a file is damaged, its reader ends in a result or an InputError."""

import json
import os
import random
import re

import pytest
from pyproj import CRS
from test_understanding import K7, NODES, SCRIPT, cooja, gpx, grid, kml

from emulator import InputError, Scenario
from emulator.world.building import build_world

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 150))
POINT = {"id": "a", "geometry": {"type": "Point", "coordinates": [5e5, 4e6, 3]}}
GRID = {
    "type": "FeatureCollection",
    "crs": {"properties": {"name": "EPSG:32632"}},
    "features": [POINT],
}
ROOM = {
    "type": "Feature",
    "geometry": {"type": "Polygon", "coordinates": [[[0, 0], [4, 0], [4, 3.5], [0, 0]]]},
    "properties": {"loss": 3, "excess": 0.5},
}
SAMPLES = {
    "table": ("layout", "# units: m\nid,x (cm),y_ft,z\na,1.5,2,3\nb,4,5,6\n"),
    "bare": ("layout", "1 2.5 3.5 0\n2 4.5 9.5 1\n"),
    "degrees": ("layout", "name;lat;lon\na;47.1 N;8.5 E\nb;47°6'1\"N;8°30'E\n"),
    "geojson": ("layout", json.dumps(GRID)),
    "json": ("layout", json.dumps({"unit": "m", "nodes": {"a": [1, 2], "b": {"pos": [3, 4]}}})),
    "kml": ("layout", kml()),
    "gpx": ("layout", gpx("<trk/>")),
    "cooja": ("layout", cooja(inside="<transmitting_range>50</transmitting_range>")),
    "k7": ("links", K7),
    "links": ("links", "1 2 0.5\n2 1 1\n3 4 0.25\n"),
    "ranges": ("ranges", "from,to,range (m)\n1,2,20\n1,2,21\n2,3,15\n"),
    "ns-2": ("mobility", SCRIPT),
    "bonnmotion": ("mobility", "0 1 1 5 9 9\n0 2 2 7 3 3\n"),
    "positions": ("mobility", "0 0 1 1\n1 0 2 2\n1 5 3 3\n"),
    "ids": ("mobility", "id,time (s),x,y\n1,0,1,1\n2,4,3,3\n"),
    "walls": ("walls", "x1 (cm),y1,x2,y2,loss_db,excess\n1,2,30,40,3,0.5\n5,5,9,5,12,\n"),
    "outlines": ("walls", json.dumps(ROOM)),
    "power": ("harvest", "time (min),power_mW\n0,1\n10,2.5\n20,\n30,-1\n40,3\n90,0\n"),
    "sun": (
        "harvest",
        "Slope: 30\ntime,G(i),T2m\n20200131:2310,5,1\n20110201:0010,7.5,2\n\nG(i): W\n",
    ),
    "logger": ("harvest", "date;time;P (uW)\n30.03.2024;11:00 PM;1,5\n31.03.2024;03:00;2\n"),
    "zones": ("harvest", "2024-03-31T01:30:00+01:00,1\n2024-03-31T03:30:00 CEST,2\n"),
    "grid": ("terrain", grid(8.5, 47.1, 0.001)),
    "prj": ("prj", CRS(2263).to_wkt("WKT1_ESRI")),
}
PIECES = [
    *"\n\t ,;\"'{}[]()<>#$%-.0",
    "",
    "nan",
    "inf",
    "1e999",
    "-1",
    "1e-320",
    "9" * 30,
    "²",
    "٣",
    "null",
    "90",
]


def damaged(text, rng):
    parts = re.findall(r"\w+|.", text, re.DOTALL)
    for _ in range(rng.choice([1, 1, 2, 5])):
        at = rng.randrange(len(parts) + 1)
        parts[at : at + rng.choice([0, 1, 1, 1, 4, 99])] = [
            rng.choice(rng.choice([PIECES, parts or PIECES]))
        ]
    return "".join(parts)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "kind", [pytest.param(it, marks=pytest.mark.slow) if it == "prj" else it for it in SAMPLES]
)
def test_a_damaged_file(tmp_path, kind):
    (setting, text), rng, refused = SAMPLES[kind], random.Random(kind), 0
    (nodes := tmp_path / "nodes.csv").write_text(NODES)
    (terrain := tmp_path / "file.asc").write_text(grid(984000, 200000, 100))
    file = tmp_path / ("file.prj" if setting == "prj" else "own.txt")
    for round in range(ROUNDS):
        file.write_text(damaged(text, rng) if round else text)
        files = {"terrain": terrain} if setting == "prj" else {setting: file}
        if setting in ("links", "ranges") or (setting == "mobility" and round % 2):
            files["layout"] = nodes
        if setting == "harvest":
            files |= {"battery": 1, "harvest_scale": 1e-3}
        try:
            build_world(Scenario(protocol="flood", **files))
        except InputError:
            assert round
            refused += 1
        except Exception as error:
            raise AssertionError(file.read_text()) from error
    assert refused < ROUNDS - 1
