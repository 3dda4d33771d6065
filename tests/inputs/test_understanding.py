"""A file is read as its maker meant it, or the run says what it has assumed or dropped."""

import json
import re
import shlex
import zipfile

import numpy as np
import pytest
import rasterio
from pyproj import CRS, Geod, Transformer

from emulator import InputError, sweep
from emulator.inputs.link_tables import links_in, read_link_table
from support import distances, run

NODES = "id,x,y\n1,0,0\n2,20,0\n3,20,15\n4,0,15\n"
SITE = {"well": (11.25, 43.77), "barn": (11.2505, 43.77), "elm": (11.25, 43.7703)}


@pytest.fixture
def given(tmp_path):
    """Runs with files, which are given as text under the names of their settings."""

    def call(protocol="flood", beside=None, **settings):
        for name in settings.keys() & {"layout", "terrain", "mobility", "links", "ranges"}:
            if isinstance(settings[name], str):
                (tmp_path / f"{name}.txt").write_text(settings[name])
                settings[name] = tmp_path / f"{name}.txt"
        for name, text in (beside or {}).items():
            (tmp_path / name).write_text(text)
        return run(protocol, **settings)

    return call


def noted(result, words):
    return any(words in note for note in result.notes)


def assert_is_the_site(result):
    lon, lat = np.array([*SITE.values()]).T
    true = Geod(ellps="WGS84").inv(lon[[0, 0]], lat[[0, 0]], lon[1:], lat[1:])[2]
    assert result.labels == tuple(SITE)
    assert distances(result.positions)[0, 1:] == pytest.approx(true, rel=0.002)
    assert result.lat_lon == pytest.approx(np.column_stack([lat, lon]), abs=1e-7)


def site_in(system):
    convert = Transformer.from_crs(4326, system, always_xy=True).transform
    return {name: convert(*place) for name, place in SITE.items()}


@pytest.mark.parametrize(
    ("header", "metres"),
    [
        ("x (centimetres),y (Centimeters)", 0.01),
        ("x [mi],y [miles]", 1609.344),
        ("x_yd,y_yd", 0.9144),
        ("x (in),y (inches)", 0.0254),
        ("x in feet,y/ft", 0.3048),
        ("x (US survey feet),y (ftUS)", 1200 / 3937),
        ("Easting (UTM 32N),Northing (EPSG:32632)", 1),
        ("x (in mm),y (mm; local)", 0.001),
        ("x,y\nkm,km", 1000),
        ("x,y\n-,-", 1),
        ("# units: dm\nx,y", 0.1),
    ],
)
def test_units_in_a_header(given, header, metres):
    result = given(layout=f"{header}\n0,0\n200,0\n0,300\n")
    assert result.positions[1:].ravel() == pytest.approx(np.array([200, 0, 0, 300]) * metres)


def test_a_unit_in_json_and_in_a_trace(given):
    layout = json.dumps({"units": "cm", "nodes": [{"id": "a", "x": 0, "y": 500}]})
    result = given(layout=layout, mobility="id,time (ms),x (km),y (km)\na,1500,0.5,0\n")
    assert (result.start_positions.tolist(), result.positions.tolist()) == ([[0, 5]], [[500, 0]])
    assert result.metrics["simulated_seconds"] == 1.5


@pytest.mark.parametrize(
    ("flag", "text", "expected"),
    [
        ("--layout", "id,x (px),y (px)\na,0,0\nb,32,24\n", "32 x 24 m"),
        ("--layout", "id,x [furlongs],y [furlongs]\na,0,0\nb,3,2\n", "3 x 2 m"),
        ("--layout", "X,Y\n11.251,43.772\n11.254,43.771\n", "WGS 84"),
        ("--layout", "lat,lon\n151.2,-33.86\n151.201,-33.861\n", "WGS 84"),
        ("--layout", "lon,lat\n680000,4850000\n680040,4850030\n", "40 x 30 m"),
        ("--layout", "id,x,y\na,0,0\na,3,2\n", "3 x 2 m"),
        ("--links", "from,to,prr\n1,2,85\n", "1 one-way links"),
        ("--ranges", "from,to,range\n1,2,20010\n2,3,15020\n", "15.02 to 20.01 m"),
        ("--ranges", "from,to,range (ticks)\n1,2,20\n", "20 to 20 m"),
    ],
)
def test_the_advice_of_a_refusal_works(emulate, tmp_path, flag, text, expected):
    (tmp_path / "nodes.csv").write_text(NODES)
    (tmp_path / "file").write_text(text)
    layout = "" if flag == "--layout" else "--layout nodes.csv"
    line = f"--backend local --protocol flood {layout} {flag} file"
    refused = emulate(line)
    assert (refused.status, refused.err.count("\n")) == (2, 1)
    advice = re.search(r"--\w+-columns=\S+[^\s;.]", refused.err)[0]
    assert expected in emulate(f"{line} --json", *shlex.split(advice)).json["inputs"][-1]


def test_columns_that_the_data_speak_against(given):
    with pytest.raises(InputError, match="--layout-columns"):
        given(layout="10.5 20.5 0.2 900\n30.5 60.5 0.4 700\n")
    for text in ("90 20 0.2 900\n30 60 0.4 700\n", "10 20 0.2 900\n30 60 0.4 700\n"):
        assert noted(given(layout=text), "--layout-columns")
    assert noted(given(layout="X,Y\n10.123456,44.654321\n12.345678,45.123456\n"), "degrees")
    for text in ("1 0 0 1\n2 9 0 1\n5 9 9 2\n", "x,y\n0.25,0.5\n4.75,0.52\n2.5,3.01\n"):
        assert given(layout=text).notes == []


@pytest.mark.parametrize("system", ["EPSG:3857", "EPSG:32632", "EPSG:4087", "EPSG:4230", "feet"])
@pytest.mark.parametrize("kind", ["geojson", "prj"])
def test_a_layouts_coordinate_system(given, system, kind):
    system = "+proj=utm +zone=32 +datum=WGS84 +units=us-ft" if system == "feet" else system
    points = site_in(system)
    if kind == "prj":
        text = "name,x,y\n" + "".join(f"{name},{x},{y}\n" for name, (x, y) in points.items())
        result = given(layout=text, beside={"layout.prj": CRS(system).to_wkt()})
    else:
        features = [
            {"id": name, "geometry": {"type": "Point", "coordinates": at}}
            for name, at in points.items()
        ]
        crs = {"type": "name", "properties": {"name": system}}
        result = given(
            layout=json.dumps({"type": "FeatureCollection", "crs": crs, "features": features})
        )
    assert_is_the_site(result)


def grid(x, y, cell):
    return f"ncols 3\nnrows 2\nxllcorner {x}\nyllcorner {y}\ncellsize {cell}\n1 2 3\n4 5 6\n"


@pytest.mark.parametrize(
    ("system", "corner", "size"),
    [
        (2263, (984000, 200000), (91.44, 60.96)),
        (3857, (0, 8399738), (150.38, 100.08)),
        (4087, (0, 6679169), (150.38, 200.17)),
    ],
)
def test_a_terrains_coordinate_system(given, tmp_path, system, corner, size):
    prj = {"terrain.prj": CRS(system).to_wkt("WKT1_ESRI")}
    result = given(terrain=grid(*corner, 100), beside=prj, nodes=2)
    assert result.scenario.field == pytest.approx(size, rel=1e-3)
    assert noted(result, "--height-scale") == (system == 2263)
    stored = given(terrain=grid(*corner, 100), nodes=2, field=(300, 200), origin=corner)
    assert noted(stored, "field and origin") and stored.scenario.field == result.scenario.field


def test_a_prj_places_degrees_on_a_grid(given):
    points = site_in(32632)
    layout = "name,lon,lat\n" + "".join(f"{name},{x},{y}\n" for name, (x, y) in SITE.items())
    terrain, prj = grid(*np.subtract(points["well"], 20), 50), CRS(32632).to_wkt("WKT1_ESRI")
    result = given(layout=layout, terrain=terrain, beside={"terrain.prj": prj})
    assert result.positions == pytest.approx(np.array([*points.values()]), abs=1e-3)


def test_an_old_prj_gives_its_units(given):
    prj = "Projection STATEPLANE\nFipszone 403\nZunits FEET\nUnits FEET\n"
    result = given(terrain=grid(6e6, 2e6, 100), beside={"terrain.prj": prj}, nodes=1)
    assert result.scenario.field == pytest.approx((91.44, 60.96))
    assert "from 0.3048 to 1.8288" in result.inputs[0]


def test_a_bands_unit(given, tmp_path):
    def write(unit):
        options = {"dtype": "float32", "transform": rasterio.Affine(10, 0, 0, 0, -10, 10)}
        with rasterio.open(tmp_path / "t.tif", "w", "GTiff", 3, 1, 1, **options) as file:
            file.write(np.array([[[0, 9, 0]]], "float32"))
            file.units = [unit]
        return {"terrain": tmp_path / "t.tif", "terrain_blocks": True, "sensor_height": 3}

    masts = "x,y\n5,5\n25,5\n"
    assert given(layout=masts, **write("ft")).reports[1]["reached"]
    assert not given(layout=masts, height_scale=1, **write("ft")).reports[1]["reached"]
    with pytest.raises(InputError, match="--height-scale"):
        given(layout=masts, **write("fathoms"))


def test_a_narrow_srtm_tile(given, tmp_path):
    np.tile(np.arange(1801, dtype=">i2"), 3601).tofile(tile := tmp_path / "N60E010.hgt")
    result = given(terrain=tile, crop=(10.5, 60.5, 10.51, 60.51), nodes=1)
    assert "18 x 36 cells" in result.inputs[0] or "19 x 36 cells" in result.inputs[0]
    assert re.search(r"values from 90[01] to 91[78]", result.inputs[0])


def kml(more=""):
    marks = (
        f"<Placemark><name>{name}</name><Point><coordinates> {x},{y},88 </coordinates>"
        "</Point></Placemark>"
        for name, (x, y) in SITE.items()
    )
    return (
        f'<kml xmlns="http://www.opengis.net/kml/2.2"><Folder>{"".join(marks)}{more}</Folder></kml>'
    )


def gpx(more=""):
    points = (
        f'<wpt lon="{x}" lat="{y}"><name>{name}</name></wpt>' for name, (x, y) in SITE.items()
    )
    return f'<?xml version="1.0"?><gpx xmlns="http://www.topografix.com/GPX/1/0">{"".join(points)}{more}</gpx>'


def test_kml_kmz_and_gpx(given, tmp_path):
    with zipfile.ZipFile(kmz := tmp_path / "site.kmz", "w") as archive:
        archive.writestr("doc.kml", kml())
    for layout in (kml(), gpx(), kmz):
        assert_is_the_site(result := given(layout=layout))
        assert (result.notes, result.positions.shape) == ([], (3, 2))
    for layout in (kml("<Placemark><LineString/></Placemark>"), gpx("<trk/>")):
        assert noted(given(layout=layout), "skipped 1")
    (shapes := tmp_path / "site.shp").write_bytes(b"\0\0\x27\x0a" + bytes(96))
    with pytest.raises(InputError, match="export its points as CSV, GeoJSON"):
        given(layout=shapes)


def cooja(medium="UDGM", inside="", plugins=""):
    mote = "<mote><interface_config><x>0</x><y>0</y></interface_config></mote>"
    radio = f"<radiomedium>org.contikios.cooja.radiomediums.{medium}{inside}</radiomedium>"
    return f"<simconf><simulation>{radio}{mote}</simulation>{plugins}</simconf>"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (cooja("DirectedGraphMedium"), "DirectedGraphMedium, is not used"),
        (cooja("MRM"), "MRM, is not used"),
        (cooja(inside="<interference_range>90.0</interference_range>"), "interference range of 90"),
        (
            cooja(plugins="<plugin>Mobility<c><positions>[DIR]/walk.dat</positions></c></plugin>"),
            "walk.dat",
        ),
    ],
)
def test_what_a_cooja_file_loses(given, text, words):
    assert noted(given(layout=text), words) and not given(layout=cooja()).notes


@pytest.mark.parametrize(
    ("trace", "moved", "says"),
    [
        ("id,time,x,y\n2,3,7,8\n", 1, False),
        ("index,time,x,y\n2,3,7,8\n", 2, False),
        ("node,time,x,y\n2,3,7,8\n", 1, True),
        ("2 3 7 8\n", 2, True),
        ("4 3 7 8\n", 3, True),
        ("0 3 7 8\n", 0, False),
        ("$node_(4) set X_ 7; $node_(4) set Y_ 8\n", 3, True),
    ],
)
def test_a_trace_names_the_layouts_nodes(given, trace, moved, says):
    result = given(layout=NODES, mobility=trace)
    assert [at for at, it in enumerate(result.positions.tolist()) if it == [7, 8]] == [moved]
    assert bool(result.notes) == says


SCRIPT = """set ns_ [new Simulator]
for {set i 0} {$i < 9} {incr i} {
    set node_($i) [$ns_ node]; $node_($i) random-motion 0
}
$node_(7) set X_ 1; $node_(7) set Y_ 2 ;# $node_(7) set Y_ 9
$node_(7) label sink
$node_(8) set X_ 0
$node_(8) set Y_ 0
puts "at [$node_(8) set X_]"
$ns_ at 1 "$node_(8) setdest 60 80 0.5"
$ns_ at 9 "$node_(8) reset"
"""


def test_an_ns2_script(given):
    short, whole = given(mobility=SCRIPT), given(mobility=SCRIPT, duration=201)
    assert (whole.labels, whole.positions.tolist()) == (("7", "8"), [[1, 2], [60, 80]])
    assert whole.notes == [] and noted(short, "--duration 201")
    assert given(mobility=SCRIPT, nodes=2, duration=201).digest == whole.digest
    assert noted(given(mobility=SCRIPT, nodes=10), "no start for 8 of the 10 nodes")
    for line in (
        "$node_(8) set X_ [expr 3]",
        "$node_($i) set X_ 3",
        "if {0} {\n$node_(8) set X_ 3\n}",
    ):
        with pytest.raises(InputError, match="only Tcl"):
            given(mobility=f"{SCRIPT}{line}\n")


def test_a_trace_with_the_time_first(given):
    text = "0 0 1 1\n0 1 2 2\n10 0 3 3\n10 1 4 4\n"
    with pytest.raises(InputError, match="time index x y"):
        given(mobility=text)
    assert given(mobility=f"time index x y\n{text}").positions.tolist() == [[3, 3], [4, 4]]


@pytest.mark.parametrize("bad", ["65535000", "-0.4", "inf", "1e999", "ERR", "0"])
def test_an_outlying_range_is_skipped(given, bad):
    ranges = "from,to,range\n4,1,15\n4,2,25\n4,3,20\n4,2,25\n"
    world = {"layout": NODES, "anchor_ids": "1,2,3", "noise_sigma": 0.01}
    result = given("coop", ranges=f"{ranges}4,2,{bad}\n", **world)
    assert noted(result, "line 6: skipped 1 ") and result.scenario.radio_range == 25
    assert result.estimates[3] == pytest.approx([0, 15], abs=0.05)
    assert given("coop", ranges=f"{ranges}1,2,9000\n", **world).scenario.radio_range == 25


K7 = """{"node_count": 4, "channels": [15, 20]}
datetime,src,dst,channel,mean_rssi,pdr,tx_count
2020-01-01T00:00:00,1,2,15,-70,1.0,100
2020-01-01T00:00:00,1,2,20,-70,0.6,100
2020-01-01T01:00:00,1,2,20,-70,0.2,100
2020-01-01T01:00:00,2,3,15,-70,0.5,100
2020-01-01T01:00:00,3,4,,-70,0.9,100
"""


def test_links_in_other_forms(tmp_path):
    def links(text):
        (tmp_path / "links").write_text(text)
        table, _ = read_link_table(tmp_path / "links", None, labels := [*"1234"], notes := [])
        return links_in(table, labels, notes, []), notes

    assert links(K7)[0] == {0: {1: 0.7}, 1: {2: 0.25}, 2: {3: 0.9}}
    nested = {"TYPES": [{"N": 4}], "CONNECTIONS": [{"FROM_ID": 2, "TO_ID": 1, "LINK_QUALITY": 0.3}]}
    assert links(json.dumps(nested))[0] == {1: {0: 0.3}}
    assert links("from,to,prr (%)\n1,2,50%\n2,1,40\n")[0] == {0: {1: 0.5}, 1: {0: 0.4}}
    for text, cause in [
        ("0 1 0\n1 0 0.5\n0 1 0\n", "a row for each link"),
        (",1,2\n1,0,0.5\n2,0.5,0\n", "a row for each link"),
        (json.dumps({"A": [{"N": 4}], "B": [{"M": 2}]}), "its keys are A, B"),
    ]:
        with pytest.raises(InputError, match=cause):
            links(text)


@pytest.mark.usefixtures("no_figures")
def test_runs_and_sweeps_say_how_they_read_their_files(emulate, tmp_path):
    (tmp_path / "n.csv").write_text("id,x (cm),y (cm)\na,0,0\nb,300,400\ntotal,300,400\n")
    line = "n.csv: 2 nodes over 3 x 4 m; columns id,x,y, in cm"
    finished = emulate("--backend local --protocol flood --layout n.csv --out r --json")
    assert finished.json["inputs"] == [line] and f"Read {line}" in finished.err
    assert line in (tmp_path / "r/report.html").read_text()
    study = sweep(protocol="flood", layout="n.csv", backend="local", seeds=2)
    assert study.inputs == [line] and noted(study, "In 2 of 2 cases: n.csv, line 4: skipped")


def test_the_limits_of_kml_kmz_k7_and_prj(given, tmp_path):
    for name, start, megabytes in (("kml", kml(), 51), ("k7", K7, 201), ("terrain.prj", "P", 2)):
        with open(tmp_path / name, "w") as file:
            file.write(start)
            file.truncate(megabytes * 10**6)
    with zipfile.ZipFile(tmp_path / "kmz", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.write(tmp_path / "kml", "doc.kml")
    files = {"layout": tmp_path / "kml"}, {"layout": tmp_path / "kmz"}, {"links": tmp_path / "k7"}
    for each in (*files, {"terrain": grid(0, 0, 1)}):
        with pytest.raises(InputError, match="over the limit"):
            given(**each)
