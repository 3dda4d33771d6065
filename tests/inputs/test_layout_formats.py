import gzip
import json

import numpy as np
import openpyxl
import pyproj
import pytest

from emulator.inputs.layouts import read_layout
from support import distances, read_csv, real_data, run

PLACES = {"a": (-33.8568, 151.2153), "b": (-33.9461, 151.1772), "c": (-33.8, 151.05)}
DEGREES = "name,Latitude,Longitude\n" + "".join(f"{k},{a},{b}\n" for k, (a, b) in PLACES.items())


@pytest.mark.parametrize(("lat", "lon"), [(0, 0), (47, 8), (-60, 180), (89.9, 30)])
def test_degrees_keep_their_distances_and_come_back(tmp_path, lat, lon):
    earth, rng = pyproj.Geod(ellps="WGS84"), np.random.default_rng(0)
    lons, lats, _ = earth.fwd([lon] * 9, [lat] * 9, rng.uniform(0, 360, 9), rng.uniform(0, 4e4, 9))
    np.savetxt(tmp_path / "f", np.c_[lons, lats], header="lng lat", comments="")
    result = run("flood", layout=tmp_path / "f")
    true = earth.inv([lons[0]] * 9, [lats[0]] * 9, lons, lats)[2]
    assert distances(result.positions)[0] == pytest.approx(true, rel=1e-4)
    assert result.lat_lon == pytest.approx(np.c_[lats, lons], abs=1e-7)


def test_estimates_are_given_in_degrees_too(tmp_path):
    rows = np.random.default_rng(0).random((12, 2)) * 2e-4 + (47, 8)
    np.savetxt(tmp_path / "f", rows, header="lat lon", comments="")
    run("ade", layout=tmp_path / "f", anchors=6, noise_percent=0, out=tmp_path)
    found = [row for row in read_csv(tmp_path / "nodes.csv") if row["est_latitude"]]
    assert len(found) == 6
    for row in found:
        assert float(row["est_longitude"]) == pytest.approx(float(row["longitude"]), abs=1e-6)


def test_geojson_and_other_spellings_of_degrees(tmp_path):
    def read(text, *columns):
        (tmp_path / "f").write_text(text, encoding="utf-8")
        layout = read_layout(tmp_path / "f", columns or None)
        return layout.labels, layout.positions.round(3).tolist()

    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": {"type": "Point", "coordinates": place[::-1]},
        }
        for name, place in PLACES.items()
    ]
    features.append({"geometry": {"type": "LineString", "coordinates": [[0, 0], [1, 1]]}})
    sexagesimal = (
        "id;lat;lon\na;33°51'24.48″S;151°12'55.08″E\nb;33.9461 S;151.1772 E\nc;S 33°48';E 151°3'"
    )
    assert read(json.dumps({"type": "FeatureCollection", "features": features})) == read(DEGREES)
    assert read(DEGREES.split("\n", 1)[1], "id", "latitude", "lon") == read(DEGREES)
    assert read(sexagesimal) == read(DEGREES)


def test_a_workbook_and_a_gzip_file_give_the_clean_digest(tmp_path):
    rows = [["Node", "X (m)", "Y (m)"], [1, 0.1, 2], [2.0, "30.5", -4]]
    book = openpyxl.Workbook()
    book.active.append(["Notes on the survey"])
    sheet = book.create_sheet("data")
    for row in (["Survey"], [], *rows):
        sheet.append([None, *row])
    book.save(tmp_path / "a.xlsx")
    (tmp_path / "b.csv").write_text("id,x,y\n1,0.1,2\n2,30.5,-4\n")
    (tmp_path / "c.gz").write_bytes(gzip.compress((tmp_path / "b.csv").read_bytes()))
    results = [run("flood", layout=tmp_path / name) for name in ("a.xlsx", "b.csv", "c.gz")]
    assert {(result.digest, result.labels) for result in results} == {
        (results[1].digest, ("1", "2"))
    }


@pytest.mark.parametrize(
    ("place", "motes"),
    [("<x>{}</x><y>2</y><z>0</z>", "{}"), ('<pos x="{}" y="2"/>', "<motetype>{}</motetype>")],
    ids=["old", "new"],
)
def test_cooja_files_bring_their_radio_range(tmp_path, place, motes):
    mote = f"<mote><interface_config>Position{place}</interface_config><interface_config>"
    mote += "ID<id>{}</id></interface_config></mote>"
    (tmp_path / "s.csc").write_text(
        '<?xml version="1.0" encoding="UTF-8"?><simconf><simulation><radiomedium>UDGM'
        "<transmitting_range>7.5</transmitting_range></radiomedium>"
        + motes.format(mote.format(1.5, 4) + mote.format(-9, 7))
        + "</simulation><plugin><mote>0</mote></plugin></simconf>"
    )
    result = run("flood", layout=tmp_path / "s.csc")
    assert (result.labels, result.positions.tolist()) == (("4", "7"), [[1.5, 2], [-9, 2]])
    assert (result.scenario.radio_range, result.metrics["components"]) == (7.5, 2)
    assert run("flood", layout=tmp_path / "s.csc", radio_range=11).metrics["components"] == 1


def test_heights_count_in_radio_range(tmp_path):
    (tmp_path / "f").write_text("x,y,z\n0,0,0\n0,0,3\n0,0,30\n")
    result = run("flood", layout=tmp_path / "f", radio_range=5)
    assert [report["reached"] for report in result.reports] == [True, True, False]


def test_the_flags_that_errors_name_settle_them(emulate, tmp_path):
    (tmp_path / "f").write_text("note,id,x,y\nhall,1,0,0\n,1,5,5\nlost,3,n/a,\n")
    line = "--protocol flood --backend local --layout f --json"
    for _ in range(2):
        line += " " + emulate(line).err.split()[-1]
    assert emulate(line).json["nodes"] == 2


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("layouts/intel_lab.txt", 54),
        ("layouts/iotlab_grenoble.csv", 250),
        ("layouts/iotlab_strasbourg.csv", 240),
        ("layouts/iotlab_lille.json", 232),
        ("layouts/metr_la_sensors_latlon.csv", 207),
        ("layouts/cooja_multicast.csc", 16),
        ("ranging/trento_plant_positions.csv", 38),
    ],
)
def test_public_layouts_drive_a_run(name, count):
    result = run("flood", layout=real_data(name))
    notes = [note for note in result.notes if "interference range" not in note]
    assert (len(set(result.labels)), result.complete, notes) == (count, True, [])
