"""Site lists in CSV and GeoJSON: what is read, what is warned of, and what is refused."""

import json

import numpy as np
import pytest
from builders import head, scenario_of, sensor, write_scenario

from sensor_tasking.parsing.errors import InputError

ORIGIN = {"latitude_deg": 45, "longitude_deg": 7}
POINT = {"type": "Point", "coordinates": [7.001, 45.002]}


def table(folder, text, **keys):
    (folder / "sites.csv").write_text(text)
    return scenario_of(folder, "sites.csv", [head()], **keys)


def points(folder, *features):
    features = [{"type": "Feature", "geometry": POINT, **feature} for feature in features]
    (folder / "s.geojson").write_text(json.dumps({"features": features}))
    return scenario_of(folder, "s.geojson", [head()], origin=ORIGIN)


@pytest.mark.parametrize(
    "data",
    [
        "\ufeffID ; X (m) ; Y ; Prior;Hi\r\n007;1.200,5;-3;25 %;a\r\n;;\r\ntür;4;5;;\r\n".encode(),
        "Sites, 2026\n\nid\tx\ty\tprior\n007\t1,200.5\t\u22123\t.25\ntür\t4\t5\n".encode("utf-16"),
        'id,x,y,prior\n007,"1200,5" ,-3e0,"0,25"\ntür,4,5,\n'.encode("cp1252"),
        "name,x_km,y,prior,height,Priority\n007,1.2005,\u20133,.25,9,1\n# north\ntür,.004,5".encode(),
        (
            "id,x,y,prior" + "," * 16380 + "\n007,1200.5,-3,.25\ntür,4,5" + "\n,,,,,,,,,,," * 10**6
        ).encode(),
    ],
    ids=["german spreadsheet", "titled utf-16", "legacy", "own columns", "a whole sheet"],
)
def test_a_site_table_reads_the_same_however_it_was_saved(tmp_path, data):
    (tmp_path / "sites.csv").write_bytes(data)
    sites = scenario_of(tmp_path, "sites.csv", [head()]).sites
    assert sites.ids == ("007", "tür")
    assert sites.positions == pytest.approx(np.array([[1200.5, -3, 0], [4, 5, 0]]))
    assert sites.priors[:, 1].tolist() == [0.25, 0.5]


@pytest.mark.parametrize(
    ("text", "x"),
    [
        ("id,x,y\na,1.200,2", 1.2),
        ('id,x,y\na,"1,200",2.5', 1200),
        ("id;x;y\na;1,200;2,5", 1.2),
        ("id;x;y\na;1.200;2\nb;3,5;2", 1200),
        ("id;x;y\na;1.200;2.000,5", 1200),
        ("id;x;y\na;1.200;2.345", 1.2),
    ],
)
def test_other_numbers_settle_what_a_mark_before_three_digits_means(tmp_path, text, x):
    assert table(tmp_path, text).sites.positions[0, 0] == x


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("id,x\na,1\n", "no column is headed 'y'"),
        ("id,x,y\na,3 s,2\n", "'3 s' has a unit that does not fit"),
        ("id,x,y,priorr\na,1,2,0.1\n", "Did you mean 'prior'?"),
        ("id,x,y,wieght\na,1,2,0.1\n", "Did you mean 'weight'?"),
        ("id,x (deg),y\na,1,2\n", "the unit of 'x (deg)'"),
        ("id,x,X,y\na,1,1,2\n", "the two columns 'x' and 'X'"),
        ("id,x,y\na,1,2\nb,one,2\n", "line 3, column 'x'"),
        ("id,x,y\na,10²,2\n", "not a finite number"),
        ("id,x,y\na,1e300,2\n", "position in metres"),
        ("id,x,y\na,1,5,2,5\n", "more cells than headings"),
        ("id,x,y\na,1,2\nTotal,1,2\n", "is a total"),
        (";id;x;y\n;a;1;2\n;Summe;1;2\n", "is a total"),
        ("id;x;y\na;1,234;2\n", "could be 1.2340 or 1234"),
        ("id;x;y;prior\na;12.345;45.678;0,2\n", "could be 12.3450 or 12345"),
        ("id;x;y\na;1.200;5\nb;800;6\n", "could be 1.2000 or 1200"),
        ('id,x,y,note\na,1,2,"big gate\nb,3,4,door\n', "line 2: not valid CSV"),
        ('id,x,y,note\na,1,2,fence\nb,3,4,"\nc,5,6,"\n', "line 3: a quote takes in the rows"),
        ("id,x,y,prior,prior_occupied\na,1,2,0.1,0.7\n", "not the sum"),
        ("PK\x03\x04", "cannot be unpacked"),
        ("id,x,y\na\0,1,2\n", "line 2: holds a zero byte"),
    ],
)
def test_a_bad_site_table_is_refused_with_its_cause(tmp_path, cli, text, expected):
    (tmp_path / "sites.csv").write_text(text)
    status, _, errors = cli("check", write_scenario(tmp_path, "sites.csv", [head()]))
    assert status == 2 and "sites.csv" in errors and expected in errors


@pytest.mark.parametrize(
    ("text", "keys", "expected"),
    [
        ("X,Y,id\n8.001,50.001,a\n8.002,50.002,b", {}, "look like longitude and latitude"),
        ("X,Y,id\n7.001,45.001,a", {"origin": ORIGIN}, "look like longitude and latitude"),
        ("id,x,y,prior_person\na,1,2,0.1", {}, "'prior_person' is ignored"),
        ("id,x,y\n# a,1,2", {}, "line 2: this row is read"),
    ],
)
def test_what_may_not_be_meant_is_read_with_a_warning(tmp_path, text, keys, expected):
    (warning,) = table(tmp_path, text, **keys).warnings
    assert expected in warning


def test_geojson_lands_where_the_ellipsoid_says(tmp_path):
    """At 45 degrees a degree is 78,847 m east and 111,132 m north."""
    one_of_many = {"type": "MultiPoint", "coordinates": [POINT["coordinates"]]}
    sites = points(
        tmp_path,
        {"properties": {"name": "gate", "prior": [0.9, 0.1]}},
        {"id": 1.5, "geometry": one_of_many, "properties": {"prior_occupied": 0.1}},
    ).sites
    assert sites.ids == ("gate", "1.5") and sites.priors[:, 1].tolist() == [0.1, 0.1]
    assert sites.positions == pytest.approx(np.array([[78.847, 222.264, 0]] * 2), abs=0.01)
    with pytest.raises(InputError, match="origin"):
        scenario_of(tmp_path, "s.geojson", [head()])


@pytest.mark.parametrize(
    ("features", "expected"),
    [
        ([], "has no features"),
        ([{}], "feature 1: the feature has no id"),
        ([{"id": "a\ud83d"}], "no character"),
        ([{"id": "a", "properties": {"priorr": 0.1}}], "Did you mean 'prior'"),
        ([{"id": "a", "geometry": POINT | {"coordinates": []}}], "not a Feature with a Point"),
        ([{"id": "a", "geometry": POINT | {"coordinates": [45, 7]}}], "longitude comes first"),
    ],
)
def test_bad_geojson_is_refused_with_its_cause(tmp_path, features, expected):
    with pytest.raises(InputError, match=expected):
        points(tmp_path, *features)


@pytest.mark.parametrize("fleet", [[head()], [sensor("uav", "drone", altitude=20)]])
def test_in_a_crowd_every_site_is_still_in_some_view(tmp_path, cli_json, fleet):
    rows = (f"s{n},{10 + n % 100 / 2},{n // 100 / 2}" for n in range(10_000))
    (tmp_path / "sites.csv").write_text("\n".join(["id,x,y", *rows]))
    (found,) = cli_json("check", write_scenario(tmp_path, "sites.csv", fleet))["sensors"]
    assert len(found["sees"]) == 10_000
