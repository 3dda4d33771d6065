"""Walls come out in the field's metres, however the file and the layout give them."""

import gzip
import json

import numpy as np
import pytest
from pyproj import CRS, Transformer

from emulator import InputError, Scenario
from emulator.inputs.walls import MAX_WALLS
from emulator.world.building import build_world

HEADER = "x1,y1,x2,y2,loss,excess\n"
SQUARE = [[0, 0], [4, 0], [4, 4], [0, 4], [0, 0]]
DEGREES = [(8.5417, 47.3769), (8.5421, 47.3772)]


@pytest.fixture
def read(tmp_path):
    def read(walls, layout="x,y\n0,0\n20,20\n", prj=None):
        data = json.dumps(walls) if isinstance(walls, dict | list) else walls
        (tmp_path / "walls").write_bytes(data if isinstance(data, bytes) else data.encode())
        (tmp_path / "nodes.csv").write_text(layout)
        if prj:
            (tmp_path / "nodes.prj").write_text(CRS(prj).to_wkt())
        files = {"walls": tmp_path / "walls", "layout": tmp_path / "nodes.csv"}
        return build_world(Scenario(protocol="flood", radio="log-distance", **files))

    return read


def rows_of(world):
    walls = world.network.radio.walls
    return np.column_stack([walls.ends.reshape(-1, 4), walls.loss, walls.excess])


def feature(kind, coordinates, **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties or {"loss": 3}}


def collection(*features, **more):
    return {"type": "FeatureCollection", "features": features, **more}


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "1,2,3,4.5,6,0.25\n",
        "1 2 3 4.5 6 0.25\n",
        "Floor 2\r\n\r\nName;X1;Y1;X2;Y2;Loss (dB);Excess (m)\r\nhall;1;2;3;4,5;6;0,25\r\n",
        "excess_cm,attenuation_db,start_x,start_y,end_x,end_y\n25,6,1,2,3,4.5\n",
        HEADER + "cm,cm,cm,cm,dB,mm\n100,200,300,450,6,250\n",
        gzip.compress((HEADER + "1,2,3,4.5,6,0.25\n").encode("utf-16"), mtime=0),
        [{"x1": 1, "y1": 2, "x2": 3, "y2": 4.5, "loss": 6, "excess": 0.25, "type": "brick"}],
        feature("LineString", [[1, 2, 9], [3, 4.5, 9]], Loss_dB="6", excess_cm=25, x1=7),
    ],
    ids=range(8),
)
def test_one_wall_in_many_forms(read, text):
    world = read(text)
    assert rows_of(world) == pytest.approx(np.array([[1, 2, 3, 4.5, 6, 0.25]]))
    assert "1 wall over 2 x 2.5 m, with a loss of 6 dB and an excess of 0.25 m" in world.inputs[1]
    assert not world.notes


def test_every_kind_of_line_and_outline(read):
    hole = [[1, 1], [2, 1], [2, 2]]
    parts = [{"type": "LineString", "coordinates": hole}, {"type": "Point", "coordinates": [1, 1]}]
    world = read(
        collection(
            feature("LineString", SQUARE[:3], loss=1, excess=0.5),
            feature("MultiLineString", [SQUARE[:2], hole], loss=2),
            feature("Polygon", [SQUARE, hole], loss=3),
            feature("MultiPolygon", [[SQUARE], [SQUARE]], loss=4),
            feature("Point", [1, 1]),
            {"geometry": None, "properties": None},
            {"geometry": {"type": "GeometryCollection", "geometries": parts}}
            | {"properties": {"loss": 5}},
        )
    )
    assert np.bincount(rows_of(world)[:, 4].astype(int)).tolist() == [0, 2, 3, 7, 8, 2]
    assert rows_of(world)[:, 5].sum() == 1
    assert (
        "skipped 2 of its features" in world.notes[0] and "feature 2: no excess" in world.notes[1]
    )


def table(header, points):
    return header + "\n" + "".join(f"{x!r},{y!r}\n" for x, y in points)


def in_system(code):
    return [Transformer.from_crs(4326, code, always_xy=True).transform(*it) for it in DEGREES]


@pytest.mark.parametrize("code", [None, 32632, 3857, 4230])
@pytest.mark.parametrize("form", ["the layout's", "lat and lon", "GeoJSON", "GeoJSON with a crs"])
def test_a_wall_between_two_places_on_earth_ends_at_their_nodes(read, code, form):
    places = in_system(code or 4326)
    walls = {
        "the layout's": HEADER + ",".join(map(repr, [*places[0], *places[1], 3, 0])),
        "lat and lon": "lon1,lat1,lon2,lat2,loss\n"
        + ",".join(map(repr, [*np.ravel(places if code == 4230 else DEGREES).tolist(), 3])),
        "GeoJSON": feature("LineString", DEGREES),
        "GeoJSON with a crs": collection(feature("LineString", in_system(2056)), crs="EPSG:2056"),
    }
    world = read(walls[form], table("x,y" if code else "lon,lat", places), code)
    assert world.network.radio.walls.ends[0] == pytest.approx(world.network.positions, abs=0.005)


def test_walls_have_the_layouts_unit_unless_they_name_their_own(read):
    feet = "x_ft,y_ft\n0,0\n100,100\n"
    expected = pytest.approx(np.array([[0, 0, 3.048, 6.096, 3, 2]]))
    assert rows_of(world := read(HEADER + "0,0,10,20,3,2\n", feet)) == expected
    assert "in units of 0.3048 m, as the nodes are" in world.inputs[1]
    assert (
        rows_of(read(feature("LineString", [[0, 0], [10, 20]], loss=3, excess=2), feet)) == expected
    )
    assert rows_of(read("# units: m\n" + HEADER + "0,0,3.048,6.096,3,2\n", feet)) == expected


def test_what_is_skipped_or_misplaced_gets_a_note(read):
    notes = read(HEADER + "900,0,900,9,3,\n5,5,5,5,3,1\n").notes
    assert "line 2: no excess" in notes[0] and "line 3: skipped 1" in notes[1]
    assert "no wall is in the field" in notes[2]


@pytest.mark.parametrize(
    ("walls", "complaint"),
    [
        (HEADER + "0,0,1,1,3,0\n0,0,one,1,3,0\n", "line 3: x2 should be a number"),
        (HEADER + "0,0,1,1,3,0\n0,0,1\n", "line 3: no y2"),
        (HEADER + "0,0,1,1,3,0\n\n0,0,1,1,-3,0\n", "line 4: loss should be from 0"),
        (HEADER + "0,0,1,1,3,-1\n", "line 2: excess should be from 0"),
        (HEADER + "0,0,1,1,inf,0\n", "line 2: loss should be a number"),
        (HEADER + "0,0,1,1e300,3,0\n", "line 2: .* far from the field"),
        ("x1,y1,x2,y2\n0,0,1,1\n", "line 2: give it a loss"),
        ("x1,y1,x2,y2,loss (dB/m)\n0,0,1,1,3\n", "no known unit"),
        ("0 0 1 1 3\n", "cannot tell what 5 columns hold"),
        (HEADER, "no rows"),
        ("lat1,lon1,lat2,lon2,loss\n1,1,2,2,3\n", "the layout has no place on Earth"),
        (feature("LineString", DEGREES), "If they are in degrees, the layout must be too"),
        (feature("Point", [1, 1]), "no lines or polygons"),
        (
            collection(feature("Polygon", [SQUARE]), feature("Polygon", SQUARE)),
            "feature 2: not valid",
        ),
        (collection(feature("Polygon", [SQUARE], name="hall")), "feature 1: give it a loss"),
    ],
)
def test_bad_walls_are_refused_with_their_place(read, walls, complaint):
    with pytest.raises(InputError, match=complaint):
        read(walls)


def test_metres_do_not_pass_for_a_layouts_degrees(read):
    for walls in (HEADER + "0,0,10,20,3,0\n", "# units: m\n" + HEADER + "0,0,10,20,3,0\n"):
        with pytest.raises(InputError, match=r"over 50 km long|the layout is in degrees"):
            read(walls, table("lon,lat", DEGREES))


@pytest.mark.slow
def test_too_many_walls_are_refused(read):
    for walls in (
        HEADER + "0,0,1,1,3,0\n" * 2 * MAX_WALLS,
        feature("LineString", SQUARE * MAX_WALLS),
    ):
        with pytest.raises(InputError, match="limit of 200,000"):
            read(walls)
