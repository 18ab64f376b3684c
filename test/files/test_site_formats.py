"""Site lists as people have them: in degrees, from Google Earth, in workbooks, under their own headings."""

import json
import math
import zipfile

import numpy as np
import openpyxl
import pytest
import shapely
import simplekml
from builders import head, scenario_of, sensor, site

from sensor_tasking.parsing.errors import InputError

ORIGIN = {"latitude_deg": 45, "longitude_deg": 7}
EAST, NORTH = 78.847, 111.132  # metres in a thousandth of a degree at 45 degrees
SQUARE = [(7, 45), (7.0003, 45), (7.0003, 45.0002), (7, 45.0002), (7, 45)]
HOLE = [(7.0001, 45.00005), (7.0002, 45.00005), (7.0002, 45.00015), (7.0001, 45.00005)]


def load(folder, name, content=None, **keys):
    if content is not None:
        (folder / name).write_text(content)
    return scenario_of(folder, name, [head()], origin=ORIGIN, **keys)


def size_of(sites, area_id):
    return shapely.union_all(sites.shapes(np.array(sites.cell_rows[area_id]))).area


@pytest.mark.parametrize(
    "text",
    [
        "id,lat,lon\na,45.002,6.999",
        "id,lat,lon\na,4.5002E+01,6.999e0",
        "Name;Longitude (°);Latitude (°)\na;6,999;45,002",
        "Gates\nid,latitude,lng\na,45.002° N,6.999°E",
        "id\tlat\tlong\na\t45°0'7.2\"N\t6° 59\u2032 56.4\u2033 E",
        "id,lat,lon\na,N 45 0.12,E 6 59.94",
    ],
)
def test_latitude_and_longitude_land_where_the_ellipsoid_says(tmp_path, text):
    scenario = load(tmp_path, "s.csv", text)
    assert scenario.sites.positions[0] == pytest.approx([-EAST, 2 * NORTH, 0], abs=0.01)
    assert not scenario.warnings


def test_south_and_west_are_negative(tmp_path):
    (tmp_path / "s.csv").write_text("id,lat,lon\na,0°0'3.6\"S,0.001 W\nb,-0°0'3.6\",-0.001")
    sites = scenario_of(tmp_path, "s.csv", [head()], origin=dict.fromkeys(ORIGIN, 0)).sites
    assert sites.positions[:, :2] == pytest.approx(np.array([[-111.32, -110.57]] * 2), abs=0.01)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("7,45", "which column is the latitude"),
        ("45 E,7", "not an angle"),
        ("45°61',7", "not degrees, minutes and seconds"),
        ("-45 S,7", "not an angle"),
    ],
)
def test_a_doubtful_angle_is_refused(tmp_path, cells, expected):
    with pytest.raises(InputError, match=expected):
        load(tmp_path, "s.csv", f"id,lat,lon\na,{cells}")


def test_degrees_need_an_origin(tmp_path):
    (tmp_path / "s.csv").write_text("id,lat,lon\na,45,7")
    with pytest.raises(InputError, match="Add 'origin"):
        scenario_of(tmp_path, "s.csv", [head()])


def test_each_unused_column_is_warned_of_until_it_is_mapped_or_listed(tmp_path):
    text = "id,x,y,Height (ft),priority,probability,notes\na,1,2,10,3,20%,by the bins"
    warnings = load(tmp_path, "s.csv", text).warnings
    assert [w.split("'")[1] for w in warnings] == [
        "Height (ft)",
        "priority",
        "probability",
        "notes",
    ]
    columns = {
        "z": "Height (ft)",
        "weight": "priority",
        "prior": "probability",
        "unused": ["notes"],
    }
    scenario = load(tmp_path, "s.csv", columns=columns)
    (only,) = scenario.sites.sites
    assert (only.position, only.weight, only.prior[1]) == ((1, 2, 3.048), 3, 0.2)
    assert not scenario.warnings


def test_a_mapped_heading_takes_the_place_of_the_usual_one(tmp_path):
    text = "id,code,x,y,weight,rank\n1,gate,3,4,80,2"
    scenario = load(tmp_path, "s.csv", text, columns={"id": "code", "weight": "rank"})
    assert (scenario.sites.ids, scenario.sites.weights[0], len(scenario.warnings)) == (
        ("gate",),
        2,
        2,
    )


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"z": "level"}, "no column is headed 'level'"),
        ({"height": "z"}, "Write 'z: height'"),
        ({"wieght": "height"}, "Did you mean 'weight'"),
    ],
)
def test_a_wrong_mapping_is_refused(tmp_path, columns, expected):
    with pytest.raises(InputError, match=expected):
        load(tmp_path, "s.csv", "id,x,y,height\na,1,2,3", columns=columns)


@pytest.mark.parametrize("name", ["s.kml", "s.kmz"])
def test_kml_from_another_library_gives_points_lines_and_areas_with_holes(tmp_path, name):
    kml = simplekml.Kml()
    folder = kml.newfolder(name="Depot")
    gate = folder.newpoint(name="Tür & gate", coords=[(7.001, 45.002, 312)], description="<b>x</b>")
    gate.extendeddata.newdata(name="prior", value="0.2")
    folder.newlinestring(name="fence", coords=SQUARE[:2])
    kml.newpolygon(name="yard", outerboundaryis=SQUARE, innerboundaryis=HOLE)
    (kml.savekmz if name.endswith("z") else kml.save)(tmp_path / name)
    scenario = load(tmp_path, name)
    sites = scenario.sites
    assert sites.reported_ids == ("Tür & gate", "fence", "yard") and not scenario.warnings
    assert sites.positions[0] == pytest.approx([EAST, 2 * NORTH, 0], abs=0.01)
    assert sites.priors[0, 1] == 0.2
    assert size_of(sites, "fence") == pytest.approx(2 * 0.3 * EAST + math.pi, rel=0.01)
    assert size_of(sites, "yard") == pytest.approx((0.06 - 0.005) * EAST * NORTH, rel=0.001)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("<kml><Placemark>", "not valid XML"),
        ("<kml/>", "has no placemarks"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><kml/>', "XML entities"),
        ("<kml><Placemark><name>a</name></Placemark></kml>", "placemark 1: .* without a shape"),
    ],
)
def test_bad_kml_is_refused_with_its_cause(tmp_path, text, expected):
    with pytest.raises(InputError, match=expected):
        load(tmp_path, "s.kml", text)


def test_an_archive_that_would_unpack_without_end_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "s.kmz", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("doc.kml", b" " * (2**26 + 1))
    with pytest.raises(InputError, match="bytes of text"):
        load(tmp_path, "s.kmz")


@pytest.mark.parametrize("before", ["", "\x1e"])
def test_geojson_may_have_one_feature_on_each_line(tmp_path, before):
    shapes = [shapely.Point(7.001, 45), shapely.Polygon(SQUARE), shapely.LineString(SQUARE[:3])]
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": shape.__geo_interface__}
        for name, shape in zip("abc", shapes, strict=True)
    ]
    text = "".join(f"{before}{json.dumps(feature)}\n" for feature in features)
    sites = load(tmp_path, "s.geojsonl", text).sites
    assert sites.reported_ids == ("a", "b", "c")
    assert size_of(sites, "b") == pytest.approx(0.06 * EAST * NORTH, rel=0.001)


def test_a_property_that_stands_twice_is_warned_of(tmp_path):
    point = '"geometry": {"type": "Point", "coordinates": [7.001, 45]}'
    text = '{"features": [{"id": "a", "properties": {"prior": 0.1, "prior": 0.3}, ' + point + "}]}"
    scenario = load(tmp_path, "s.geojson", text)
    assert scenario.sites.priors[0, 1] == 0.3 and "'prior' twice" in scenario.warnings[0]


def workbook(folder, *rows):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Sites")
    for row in rows:
        sheet.append(row)
    sheet["A4"].number_format, sheet["D4"].number_format = "000", "0%"
    book.save(folder / "s.xlsx")
    return "s.xlsx"


def test_a_workbook_is_read_as_it_is_shown(tmp_path):
    rows = (
        ["Depot"],
        [],
        ["id", "x", "y", "prior (%)"],
        [7, 1.234, 1200, 0.2],
        ["b\nc", "4 ft", 5, 30],
    )
    sites = load(tmp_path, workbook(tmp_path, *rows)).sites
    assert sites.ids == ("007", "b c") and sites.priors[:, 1].tolist() == [0.2, 0.3]
    assert sites.positions[:, :2].tolist() == [[1.234, 1200], [1.2192, 5]]


def test_a_formula_without_a_value_is_not_taken_for_an_empty_cell(tmp_path):
    with pytest.raises(InputError, match="cell D2: the formula has no stored value"):
        load(tmp_path, workbook(tmp_path, ["id", "x", "y", "prior"], ["a", 1, 2, "=1/5"]))


def test_a_number_may_be_typed_with_its_unit(tmp_path):
    typed = {"fov_deg": ["4°", "45 deg"], "range": "90 m", "slew_deg_s": "30°/s", "rate_hz": "5 Hz"}
    sensors = [head(settle="0.5s", **typed), sensor("uav", "drone", speed="3 m/s")]
    scenario = scenario_of(tmp_path, [site("a", "12 m", "4,5 m")], sensors)
    one, drone = scenario.sensors
    assert (one.fov, one.slew) == pytest.approx(np.radians([45, 30]))
    assert (one.range, one.rate_hz, one.settle, drone.speed) == (90, 5, 0.5, 3)
    assert scenario.sites.sites[0].position == (12, 4.5, 0)


@pytest.mark.parametrize(
    ("keys", "cure"),
    [({"range": "90 ft"}, "Give it in m"), ({"fov_deg": "0.5 rad"}, "Give it in °")],
)
def test_another_unit_is_refused(tmp_path, keys, cure):
    with pytest.raises(InputError, match=cure):
        scenario_of(tmp_path, [], [head(**keys)])
