"""An input exactly at a limit is read, and one past it is refused before the slow reader starts."""

import json

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from benchmarks import limits
from sensor_tasking.cli import main
from sensor_tasking.files import scenario
from sensor_tasking.files.nav2_map import read_map
from sensor_tasking.files.placement import load_placement_problem
from sensor_tasking.parsing.errors import InputError
from sensor_tasking.parsing.yaml_outline import YamlOutline

SMALL = 700  # which stands in for a limit, and is enough for the quick counts to be used
SITES = ["files.sections.sites.MOST_SITES", "files.sections.site_files.MOST_SITES"]
PARSER = "parsing.yaml_document._check_size"
# For each way to write a file: the constants of its limit, and what must not run once it is past that.
CASES = {
    limits.sites_a_line_each: (SITES, PARSER),
    limits.sites_in_blocks: (SITES, PARSER),
    limits.sites_as_json: (SITES, PARSER),
    limits.sites_in_csv: (SITES, "parsing.csv_table._records"),
    limits.sites_in_geojson: (SITES, "parsing.geojson._next_document"),
    limits.sites_in_kml: (SITES, "parsing.kml.ElementTree"),
    limits.sites_in_xlsx: (SITES, "parsing.csv_table.read_sheets"),
    limits.cells_of_all_areas: (SITES, "files.sections.sites._sites_of"),
    limits.cells_of_an_area: (["model.areas.MOST_CELLS"], None),
    limits.sensors: (["files.sections.sensors.MOST_SENSORS"], PARSER),
    limits.targets: (["tasks.localise.settings.MOST_TARGETS"], PARSER),
    limits.ignored_polygons: (["files.sections.site_files._MOST_ZONES"], None),
    limits.map_cells: (["model.picture_files.MOST_PIXELS", "files.nav2_map.MOST_PIXELS"], None),
    limits.yaml_values: (["parsing.yaml_document.MOST_VALUES"], None),
    limits.csv_lines: (["parsing.csv_table._MOST_LINES"], None),
    limits.geojson_values: (["parsing.geojson._MOST_VALUES"], None),
}


def read(write, folder, count):
    verb, path, *_ = write(folder, count)
    return load_placement_problem(path, []) if verb == "place" else scenario.load_scenario(path)


@pytest.mark.parametrize("write", CASES)
def test_a_lowered_limit_is_exact(tmp_path, monkeypatch, write):
    constants, slow = CASES[write]
    for name in constants:
        monkeypatch.setattr(f"sensor_tasking.{name}", SMALL)
    monkeypatch.setattr(scenario, "_LONGEST_LISTS", dict.fromkeys(scenario._LONGEST_LISTS, SMALL))
    assert read(write, tmp_path, SMALL)
    if slow:
        monkeypatch.setattr(f"sensor_tasking.{slow}", None)
    with pytest.raises(InputError, match=f"(more than|limit is) {SMALL} ") as caught:
        read(write, tmp_path, SMALL + 1)
    assert str(caught.value).count(str(tmp_path)) == 1


@pytest.mark.parametrize("write", [limits.corners, limits.placement_cells, limits.yaml_levels])
def test_a_limit_that_is_quick_to_reach_is_exact(tmp_path, write):
    most = limits.LIMITS[write]
    assert read(write, tmp_path, most)
    with pytest.raises(InputError, match=f" {most:,}"):
        read(write, tmp_path, most + 1)


def test_a_table_s_cells_are_counted_without_the_separators_in_quotes(tmp_path, monkeypatch):
    monkeypatch.setattr("sensor_tasking.parsing.csv_table._MOST_CELLS", 5000)
    assert len(read(limits.csv_cells, tmp_path, 5000).sites) == 4
    with pytest.raises(InputError, match="5,000 cells"):
        read(limits.csv_cells, tmp_path, 5001)


def test_a_long_sheet_that_is_not_the_table_does_not_count(tmp_path, monkeypatch):
    import openpyxl

    monkeypatch.setattr(f"sensor_tasking.{SITES[1]}", 300)
    words, book = limits.sites_in_xlsx(tmp_path, 1), openpyxl.Workbook()
    for number in range(400):
        book.active.append([f"reading {number}", number])
    sheet = book.create_sheet("Sites")
    for cells in [("id", "x", "y"), *((f"s{n}", n, 0) for n in range(300)), ("# the end",)]:
        sheet.append(cells)
    book.save(tmp_path / "sites.xlsx")
    assert len(scenario.load_scenario(words[1]).sites) == 300


@pytest.mark.parametrize("verb", [limits.map_cells, limits.map_cells_to_place_on])
@pytest.mark.parametrize(
    ("side", "factor"), [(8001, 2), (12_000, 2), (20_000, 3), (1_000_000, 125)]
)
def test_a_map_of_any_size_past_the_limit_gets_its_size_and_the_cure(
    tmp_path, capsys, verb, side, factor
):
    limit = Image.MAX_IMAGE_PIXELS
    assert main(verb(tmp_path, side * side)) == 2 and limit == Image.MAX_IMAGE_PIXELS
    assert (
        f"it has {side:,} by {side:,} cells, and the limit is 64,000,000 cells. Crop it, or shrink "
        f"the picture {factor} times and give a 'resolution' of {0.05 * factor:g}."
    ) in capsys.readouterr().err


def test_a_coloured_map_is_the_same_in_strips(tmp_path, monkeypatch):
    limits.map_cells(tmp_path, 1)
    pixels = np.random.default_rng(0).choice(np.uint8([0, 255]), (23, 9, 4))
    Image.fromarray(pixels).save(tmp_path / "walls.pgm", "png")
    monkeypatch.setattr("sensor_tasking.files.nav2_map._STRIP", 40)
    is_wall = (pixels[..., :3].mean(axis=2) < 0.35 * 255) & (pixels[..., 3] == 255)
    assert (read_map(tmp_path / "walls.yaml", 1, []).occupied[::-1] == is_wall).all()


def documents(texts):
    values = st.recursive(
        texts | st.integers(-9, 9),
        lambda inner: st.lists(inner, max_size=3) | st.dictionaries(texts, inner, max_size=3),
        max_leaves=8,
    )
    return st.fixed_dictionaries({"a": values, "sites": st.lists(values, max_size=4), "z": values})


def values_in(data):
    inner = data.values() if isinstance(data, dict) else data if isinstance(data, list) else ()
    return 1 + sum(map(values_in, inner))


def spellings(document):
    yield json.dumps(document)
    yield json.dumps(document, indent=1)
    for flow in (True, False, None):
        yield "# sites: [1, 2]\n" + yaml.safe_dump(document, default_flow_style=flow)


@given(documents(st.text("ab", min_size=1, max_size=2)))
def test_the_outline_of_plain_yaml_counts_its_items(document):
    for text in spellings(document):
        outline = YamlOutline(text, ["sites"])
        assert outline.items("sites") == len(document["sites"])
        assert values_in(document) - 1 <= outline.values() <= values_in(document)


@given(documents(st.text("a-:,[]{}#'\"|>?\\ \n", max_size=6) | st.just("sites")))
def test_the_outline_never_counts_too_many(document):
    quoted = (yaml.safe_dump(document, default_style=style) for style in "'\"|")
    for text in (*spellings(document), *quoted):
        outline = YamlOutline(text, ["sites"])
        assert outline.items("sites") <= len(document["sites"])
        assert outline.values() <= values_in(document)
