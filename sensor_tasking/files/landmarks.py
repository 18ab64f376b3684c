"""The file beside a scenario in which a user lists the landmarks that a camera is aligned by."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from sensor_tasking.files.commissioning import beside
from sensor_tasking.model.commissioning import Landmark
from sensor_tasking.parsing import schema
from sensor_tasking.parsing.errors import suggestion
from sensor_tasking.parsing.schema import REQUIRED, Option, number, several
from sensor_tasking.parsing.yaml_document import Entry, read_document

FILE_VERSION = 1

LANDMARK = (
    Option("id", Entry.text, None, "A name for it in the list of residuals."),
    Option(
        "position",
        schema.position,
        REQUIRED,
        "Where it is, as `[x, y]` on the ground or `[x, y, z]`.",
        "m",
    ),
    Option("picture", schema.keep, REQUIRED, "The name of a survey picture that shows it."),
    Option(
        "pixel",
        several(number(0, 1e5), 2, 2, "[column, row]"),
        REQUIRED,
        "Its `[column, row]` in that picture, from the top left corner.",
        "px",
    ),
)
_FILE = (schema.version(FILE_VERSION), Option("landmarks", Entry.items, (), "A list of landmarks."))

TEMPLATE = """# Three or more points of known position for each camera, far apart in its view.
version: 1
landmarks:
# - {{id: foot of the lamp post, position: [12.5, 3.0, 0], picture: {picture}, pixel: [412, 288]}}
"""


def landmarks_path(scenario: Path) -> Path:
    return beside(scenario, "landmarks.yaml")


def read_landmarks(
    scenario: Path, sizes: Mapping[str, Sequence[int]], warnings: list[str]
) -> list[Landmark]:
    """`sizes` has the width and the height of each survey picture, by its name."""
    if not (path := landmarks_path(scenario)).exists():
        return []
    document = read_document(path, warnings)
    schema.read_selector(document, _FILE[0])
    landmarks = []
    for count, item in enumerate(schema.read_options(document, _FILE)["landmarks"], 1):
        keys = schema.read_options(item, LANDMARK, "a landmark")
        picture = keys["picture"].text().replace("\\", "/").rpartition("/")[2]
        if picture not in sizes:
            keys["picture"].fail(
                f"'{picture}' is not a survey picture", suggestion(picture, list(sizes))
            )
        (column, row), (width, height) = keys["pixel"], sizes[picture]
        if column > width or row > height:
            item.fail(
                f"the pixel is outside the {width} x {height} picture", "Write it as [column, row]."
            )
        x, y, z = (*keys["position"], 0.0)[:3]
        landmarks.append(
            Landmark(keys["id"] or f"landmark {count}", (x, y, z), picture, (column, row))
        )
    return landmarks
