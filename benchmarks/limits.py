"""Each stated limit on files, through the command line: at the limit, one past it, and ten times it."""

import json
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from PIL import Image

from benchmarks.common import heading, parser, row

_DETECTOR = "detector: {detection: 0.9, false_alarm: 0.1}"
_SENSOR = (
    f"sensors:\n- {{id: a, kind: fixed, position: [0, 0], fov_deg: 9, range: 9, {_DETECTOR}}}\n"
)
_ORIGIN = "origin: {latitude_deg: 50, longitude_deg: 8}\n"
_ONE_SITE = "sites: [{id: s, position: [3, 0]}]\n"
_TYPES = f"types: [{{id: a, range: 100, {_DETECTOR}}}]\n"
_OFFICE = "http://schemas.openxmlformats.org"

# Writes a file of that many of something into a folder, and gives the command's words.
Writer = Callable[[Path, int], list[str]]


class Run(NamedTuple):
    status: int
    output: str
    errors: str
    seconds: float
    processor_seconds: float
    megabytes: int


def run_command(words: Iterable[object]) -> Run:
    """In a process of its own, so that its start and its peak memory are counted."""
    command = [sys.executable, "-m", "sensor_tasking", *map(str, words)]
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        began, process = (
            time.perf_counter(),
            subprocess.Popen(command, stdout=output, stderr=errors),
        )
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode, seconds = os.waitstatus_to_exitcode(status), time.perf_counter() - began
        output.seek(0), errors.seek(0)
        spent = usage.ru_utime + usage.ru_stime
        return Run(
            process.returncode, output.read(), errors.read(), seconds, spent, usage.ru_maxrss >> 10
        )


def _file(folder: Path, text: str, verb: str = "check") -> list[str]:
    (folder / "main.yaml").write_text(text)
    return [verb, str(folder / "main.yaml")]


def _scenario(folder: Path, keys: str, sensors: str = _SENSOR) -> list[str]:
    return _file(folder, f"version: 1\n{keys}{sensors}")


def _sites_in(folder: Path, name: str, text: str) -> list[str]:
    (folder / name).write_text(text)
    return _scenario(folder, f"{_ORIGIN}sites: {name}\n")


def _places(count: int) -> Iterable[tuple[str, int, int]]:
    return ((f"s{n}", 3 + 3 * (n % 300), 3 * (n // 300)) for n in range(count))


def _on_earth(count: int) -> Iterable[tuple[str, float, float]]:
    return ((name, round(8 + x / 1e5, 6), round(50 + y / 1e5, 6)) for name, x, y in _places(count))


def sites_a_line_each(folder: Path, count: int) -> list[str]:
    line = "  - {{id: {}, position: [{}, {}, 0], prior: 0.2, weight: 2}}\n"
    return _scenario(folder, "sites:\n" + "".join(line.format(*place) for place in _places(count)))


def sites_in_blocks(folder: Path, count: int) -> list[str]:
    block = "- id: '{}'\n  position:\n  - {}\n  - {}\n"
    return _scenario(folder, "sites:\n" + "".join(block.format(*place) for place in _places(count)))


def sites_as_json(folder: Path, count: int) -> list[str]:
    sites = [{"id": name, "position": place} for name, *place in _places(count)]
    sensor = {"id": "a", "kind": "fixed", "position": [0, 0], "fov_deg": 9, "range": 9}
    sensor["detector"] = {"detection": 0.9, "false_alarm": 0.1}
    return _file(folder, json.dumps({"version": 1, "sites": sites, "sensors": [sensor]}))


def sites_in_csv(folder: Path, count: int) -> list[str]:
    rows = "".join("{},{},{}\n".format(*place) for place in _places(count))
    return _sites_in(folder, "sites.csv", f"id,x,y\n# surveyed in May\n{rows}id,x,y\n")


def sites_in_geojson(folder: Path, count: int) -> list[str]:
    features = [
        {
            "type": "Feature",
            "properties": {"id": name},
            "geometry": {"type": "Point", "coordinates": place},
        }
        for name, *place in _on_earth(count)
    ]
    return _sites_in(folder, "sites.geojson", json.dumps({"features": features}))


def sites_in_kml(folder: Path, count: int) -> list[str]:
    mark = "<Placemark><name>{}</name><Point><coordinates>{},{}</coordinates></Point></Placemark>\n"
    marks = "".join(mark.format(*place) for place in _on_earth(count))
    return _sites_in(
        folder, "sites.kml", f"<kml><!-- <Placemark> --><Document>{marks}</Document></kml>"
    )


def sites_in_xlsx(folder: Path, count: int) -> list[str]:
    """With a title above the header, and with shared texts, as Excel writes them."""
    texts, rows = dict[object, int](), []
    for line, cells in enumerate([("Survey", 2024), ("id", "x", "y"), *_places(count)], 1):
        written = (
            f'<c r="{column}{line}" t="s"><v>{texts.setdefault(cell, len(texts))}</v></c>'
            if isinstance(cell, str)
            else f'<c r="{column}{line}"><v>{cell}</v></c>'
            for column, cell in zip("ABC", cells, strict=False)
        )
        rows.append(f'<row r="{line}">{"".join(written)}</row>')
    space, kind = (
        f'xmlns="{_OFFICE}/spreadsheetml/2006/main"',
        "application/vnd.openxmlformats-officedocument.spreadsheetml",
    )
    links = f"{_OFFICE}/officeDocument/2006/relationships"
    parts = {
        "[Content_Types].xml": f'<Types xmlns="{_OFFICE}/package/2006/content-types">'
        f'<Override PartName="/xl/workbook.xml" ContentType="{kind}.sheet.main+xml"/>'
        f'<Override PartName="/xl/sharedStrings.xml" ContentType="{kind}.sharedStrings+xml"/></Types>',
        "xl/workbook.xml": f'<workbook {space} xmlns:r="{links}"><sheets>'
        '<sheet name="Sites" sheetId="1" r:id="a"/></sheets></workbook>',
        "xl/_rels/workbook.xml.rels": f'<Relationships xmlns="{_OFFICE}/package/2006/relationships">'
        f'<Relationship Id="a" Type="{links}/worksheet" Target="worksheets/sheet1.xml"/></Relationships>',
        "xl/worksheets/sheet1.xml": f"<worksheet {space}><sheetData>{''.join(rows)}</sheetData></worksheet>",
        "xl/sharedStrings.xml": f"<sst {space}>{''.join(f'<si><t>{text}</t></si>' for text in texts)}</sst>",
    }
    with zipfile.ZipFile(
        folder / "sites.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1
    ) as archive:
        for name, xml in parts.items():
            archive.writestr(name, xml)
    return _scenario(folder, "sites: sites.xlsx\n")


def _strip(name: str, cells: int, y: int) -> str:
    return f"- {{id: {name}, cell: 1, area: [[0, {y}], [{cells}, {y}], [{cells}, {y + 1}], [0, {y + 1}]]}}\n"


def cells_of_an_area(folder: Path, count: int) -> list[str]:
    return _scenario(folder, "sites:\n" + _strip("a", count, 0))


def cells_of_all_areas(folder: Path, count: int) -> list[str]:
    sizes = [min(10_000, count - first) for first in range(0, count, 10_000)]
    return _scenario(
        folder, "sites:\n" + "".join(_strip(f"a{n}", size, 2 * n) for n, size in enumerate(sizes))
    )


def corners(folder: Path, count: int) -> list[str]:
    edge = "".join(f", [{n}, {-5 - n % 2}]" for n in range(count - 3, -1, -1))
    return _scenario(folder, f"{_ONE_SITE}geofence: [[-5, 9], [{count}, 9]{edge}]\n")


def ignored_polygons(folder: Path, count: int) -> list[str]:
    rings = (
        [[x, y + 0.01], [x + 1e-5, y + 0.01], [x, y + 0.01001]] for _, x, y in _on_earth(count)
    )
    features = [{"geometry": {"type": "Polygon", "coordinates": [ring]}} for ring in rings]
    (folder / "roads.geojson").write_text(json.dumps({"features": features}))
    return _scenario(folder, f"{_ORIGIN}{_ONE_SITE}ignore: roads.geojson\n")


def sensors(folder: Path, count: int) -> list[str]:
    line = "- {{id: {}, kind: fixed, position: [{}, {}], fov_deg: 9, range: 9, {detector}}}\n"
    lines = "".join(line.format(*place, detector=_DETECTOR) for place in _places(count))
    return _scenario(folder, _ONE_SITE, f"sensors:\n{lines}")


def targets(folder: Path, count: int) -> list[str]:
    lines = "".join(
        "- {{id: {}, position: [{}, {}], deviation: 1}}\n".format(*p) for p in _places(count)
    )
    head = "{id: a, kind: pan_tilt, position: [0, 0], fov_deg: 9, range: 9, slew_deg_s: 90}"
    return _scenario(folder, f"targets:\n{lines}", f"sensors: [{head}]\n")


def _map(folder: Path, count: int, more: str = "") -> None:
    """The last side that divides `count` is its width. Past the limit, its header is enough."""
    width = next(side for side in range(int(count**0.5), 0, -1) if count % side == 0)
    if count <= 64_000_000:
        Image.new("L", (width, count // width), 254).save(folder / "walls.pgm")
    else:
        (folder / "walls.pgm").write_text(f"P5 {width} {count // width} 255\n")
    keys = "resolution: 0.05\norigin: [-1, -1, 0]\noccupied_thresh: 0.65\nfree_thresh: 0.2\n"
    (folder / "walls.yaml").write_text(f"image: walls.pgm\n{keys}{more}")


def map_cells(folder: Path, count: int) -> list[str]:
    _map(folder, count)
    return _scenario(folder, f"{_ONE_SITE}map: walls.yaml\n")


def map_cells_to_place_on(folder: Path, count: int) -> list[str]:
    _map(folder, count)
    return [*_file(folder, f"version: 1\nmap: walls.yaml\n{_TYPES}", "place"), "--time-limit", "1"]


def placement_cells(folder: Path, count: int) -> list[str]:
    width = next(side for side in range(int(count**0.5), 0, -1) if count % side == 0)
    region = [[0, 0], [width, 0], [width, count // width], [0, count // width]]
    return [
        *_file(folder, f"version: 1\nregion: {region}\nresolution: 1\n{_TYPES}", "place"),
        "--time-limit",
        "1",
    ]


def yaml_values(folder: Path, count: int) -> list[str]:
    """A map's file may hold the keys of other tools. It has 10 values before those in the list."""
    _map(folder, 10_000, f"notes: [{'1, ' * (count - 10)}]\n")
    return _scenario(folder, f"{_ONE_SITE}map: walls.yaml\n")


def yaml_levels(folder: Path, count: int) -> list[str]:
    _map(folder, 10_000, f"notes: {'[' * (count - 1)}{']' * (count - 1)}\n")
    return _scenario(folder, f"{_ONE_SITE}map: walls.yaml\n")


def file_bytes(folder: Path, count: int) -> list[str]:
    text = f"version: 1\n{_ONE_SITE}{_SENSOR}#"
    return _file(folder, text.ljust(count, "-"))


def csv_lines(folder: Path, count: int) -> list[str]:
    return _sites_in(folder, "sites.csv", "id,x,y" + "\n" * (count - 1) + "s,3,0\n")


def csv_cells(folder: Path, count: int) -> list[str]:
    rows = [f'"{name},", {x}, {y}' + "," * 997 for name, x, y in _places(count // 1000 - 1)]
    return _sites_in(folder, "sites.csv", "\n".join(["id,x,y" + "," * (997 + count % 1000), *rows]))


def geojson_values(folder: Path, count: int) -> list[str]:
    """The file has 11 values before those in the list."""
    feature = {
        "id": "a, [b]",
        "properties": {},
        "geometry": {"type": "Point", "coordinates": [8, 50]},
    }
    return _sites_in(
        folder, "sites.geojson", json.dumps({"features": [feature], "notes": [1] * (count - 11)})
    )


def recording_rows(folder: Path, count: int) -> list[str]:
    rows = "".join(f"{n % 2},{int(n % 2 != (n % 7 == 0))}\n" for n in range(count))
    (folder / "frames.csv").write_text(f"truth,value\n{rows}")
    return ["calibrate", str(folder / "frames.csv")]


LIMITS: dict[Writer, int] = {
    **dict.fromkeys((sites_a_line_each, sites_in_blocks, sites_as_json, sites_in_csv), 100_000),
    **dict.fromkeys((sites_in_geojson, sites_in_kml, sites_in_xlsx, cells_of_all_areas), 100_000),
    **dict.fromkeys((sensors, targets, corners, ignored_polygons), 10_000),
    **dict.fromkeys((map_cells, map_cells_to_place_on), 64_000_000),
    **dict.fromkeys((placement_cells, yaml_values, recording_rows), 1_000_000),
    cells_of_an_area: 20_000,
    yaml_levels: 40,
    file_bytes: 64 * 2**20,
    csv_lines: 2_000_000,
    csv_cells: 10_000_000,
    geojson_values: 3_000_000,
}


def _tried(write: Writer, count: int, status: int) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        run = run_command(write(Path(folder), count))
    if run.status != status:
        sys.exit(f"{write.__name__}, {count:,}: status {run.status}\n{run.errors[-2000:]}")
    return run


def main() -> None:
    options, names = parser(__doc__, runs=1), {write.__name__: write for write in LIMITS}
    options.add_argument("--limits", nargs="+", choices=names, default=names)
    options.add_argument("--refusals", action="store_true", help="leave out the runs at the limits")
    arguments = options.parse_args()
    start = min(_tried(sites_a_line_each, 1, 0).processor_seconds for _ in range(3))
    print(f"The times are the processor's. To check a scenario of one site takes {start:.2f} s.")
    heading("Limit", "At most", "Accepted (s)", "One past (s)", "Against one site", "Ten times (s)")
    for name in arguments.limits:
        write, most = names[name], LIMITS[names[name]]
        accepted = "" if arguments.refusals else f"{_tried(write, most, 0).processor_seconds:.1f}"
        past, far = (_tried(write, count, 2).processor_seconds for count in (most + 1, 10 * most))
        row(
            name.replace("_", " "),
            f"{most:,}",
            accepted,
            f"{past:.2f}",
            f"{past / start:.1f}",
            f"{far:.2f}",
        )


if __name__ == "__main__":
    main()
