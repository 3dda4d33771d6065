import pytest

from emulator import InputError
from emulator.inputs.layouts import read_layout
from emulator.inputs.link_tables import read_ranges

CLEAN = "id,x,y\n1,1.5,-2\n2,1200.25,4\n3,5,6.125\n"
FORMS = {
    "clean": CLEAN,
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas, no header": CLEAN[7:].replace(",", ";").replace(".", ","),
    "decimal commas and spaces": CLEAN[7:].replace(",", " ").replace(".", ","),
    "quoted decimal commas": 'id,x,y\n1,"1,5",-2\n2,"1.200,25",4\n3,5,"6,125"\n',
    "thousands": CLEAN.replace("1200.25", '"1,200.25"'),
    "no header": CLEAN[7:].strip(),
    "title": f"Site survey, März 2024\n\n{CLEAN},,\n\n",
    "title, no header": f"Survey of 2024\n{CLEAN[7:]}",
    "comments": f"# made by hand\n{CLEAN}# 4,0,0\n",
    "commented header": "# y x id\n-2 1.5 1\n4 1200.25 2\n6.125 5 3\n",
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "other names": 'Y (m),Notes,Node ID,X_pos\n−2,"a,\nb",1,1.5\n4,,2,1200.25\n6.125,c,3,5\n',
    "pandas": ",id,x,y\n0,1.0,1.5,-2\n1,2.0,1200.25,4\n2,3.0,5,6.125\n",
    "units row": "id,x,y\n,[cm],(m)\n1,150,-2\n2,120025,4\n3,500,6.125\n",
    "totals": f"{CLEAN}Total,1206.75,8.125\n",
    "flat z": CLEAN.replace("\n", ",0\n").replace("y,0", "y,z"),
    "records": '[{"ID":1,"x":"1.5","y":-2},{"y":4,"x":1200.25,"ID":2},{"ID":3,"x":5,"y":6.125}]',
    "wrapped": '{"v": 1, "nodes": {"1": [1.5, -2], "2": [1200.25, 4], "3": [5, 6.125]}}',
    "arrays": "// surveyed\n[[1, 1.5, -2], [2, 1200.25, 4], [3, 5, 6.125]]",
    "columns": '{"id": [1, 2, 3], "x": [1.5, 1200.25, 5], "y": [-2, 4, 6.125]}',
    "json lines": '{"id":1,"pos":{"x":1.5,"y":-2}}\n{"id":2,"x":1200.25,"y":4}\n'
    '{"id":3,"position":[5,6.125]}\n',
    "centimetres": "id,x [cm],y\n1,150,-2\n2,120025,4\n3,500,6.125\n",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("form", FORMS)
def test_ordinary_forms_read_like_the_clean_one(tmp_path, form, encoding):
    text = FORMS[form].replace("−", "-") if encoding == "cp1252" else FORMS[form]
    (tmp_path / "f").write_bytes(text.encode(encoding))
    layout = read_layout(tmp_path / "f")
    assert layout.labels == ("1", "2", "3")
    assert layout.positions.tolist() == [[1.5, -2], [1200.25, 4], [5, 6.125]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("id,x,y\n", "no rows"),
        ("id,x,y\n1,0,0\n1,2,2\n", "line 3: id '1' is also on line 2"),
        ("id,x,y\n1,0,0\n2,,\n", "line 3: no x"),
        ("1 0 0\n2 5\n3 1 1\n", "line 2: no y"),
        ("id,x,y\n1,inf,0\n", "line 2: x should be a number"),
        ("id,x,y\n1,1e30,0\n", "line 2: a coordinate is beyond"),
        ("id,x,y\n1,0,5,2,5\n", "line 2: 5 values"),
        ("a 34.15 -118.31\nb 34.11 -118.23\n", "line 1: .* degrees.*columns=id,lat,lon.*=id,x,y"),
        ("X,Y,name\n8.54012,47.3769,a\n8.54123,47.3771,b\n", "columns=lon,lat,id"),
        ("lat,lon\n-118.3,34.1\n", "line 2: no place.*columns=lon,lat"),
        ("lat,lon\n34,-118\n34.1,-118\n0,0\n", "line 4: .*too far for a plane"),
        ('[{"x": 1, "y": 2}, {}]', "entry 2: no x.*--skip-incomplete"),
        ('[{"x": 1,\n"y" 2}]', "line 2: not valid JSON"),
        ('{"type": "FeatureCollection", "features": [3]}', "not valid GeoJSON"),
        ('<?xml version="1.0"?><svg/>', "not a Cooja simulation"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "not valid XML"),
        ("a,b,c\n1,2,3\n", "--layout-columns"),
        ("1,2,3,4,5\n", "--layout-columns"),
        ('id,x,y\n1,"1,234",5\n', "decimal mark"),
        ('id,x,y\n"1,2,3\n', "never closed"),
        ("\x00\x01\x02\x03\x04\x05\x06", "not a text file"),
    ],
)
def test_unclear_tables_name_line_and_cause(tmp_path, text, cause):
    (tmp_path / "f").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_layout(tmp_path / "f")


def test_naming_the_columns_settles_them(tmp_path):
    (tmp_path / "f").write_text("a,b,c\n1,2,3\n1,5,6\n")
    assert read_layout(tmp_path / "f", ["-", "y", "x"]).positions.tolist() == [[3, 2], [6, 5]]


def test_a_stray_byte_spoils_no_other_label(tmp_path):
    (tmp_path / "f").write_bytes("id,x,y\nÉté à Zürich-Süd,1,2\n".encode() + b"# \xe9\n")
    assert read_layout(tmp_path / "f").labels == ("Été à Zürich-Süd",)


def test_a_range_that_was_not_measured_is_skipped_with_a_note(tmp_path):
    (tmp_path / "f").write_text("from;to;range\n;;cm\na;b;NaN\nb;a;250,5\n")
    assert read_ranges(tmp_path / "f", None, ["a", "b"], notes := []) == {(0, 1): [2.505]}
    assert "line 3" in notes[0]
