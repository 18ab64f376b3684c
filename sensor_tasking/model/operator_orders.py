"""What an operator asks for."""

from typing import Any, NamedTuple

from sensor_tasking.model.geometry import LARGEST_COORDINATE

_LONGEST_NAME = 200


class Order(NamedTuple):
    """One action, its site, sensor or alarm, and where it came from."""

    action: str
    subject: str = ""
    place: tuple[float, float] | None = None
    origin: str = ""


def read_order(data: Any, origin: str) -> Order:
    """From a request's JSON. Raises ValueError with the cure."""
    if not (isinstance(data, dict) and data.keys() <= {"action", "subject", "place"}):
        raise ValueError("Send an object with 'action', and any 'subject' and 'place'.")
    action, subject, place = data.get("action"), data.get("subject", ""), data.get("place")
    for text in (action, subject):
        if not (isinstance(text, str) and text.isprintable() and len(text) <= _LONGEST_NAME):
            raise ValueError(
                f"'action' and 'subject' are text of at most {_LONGEST_NAME} characters."
            )
    if place is not None and not (
        isinstance(place, list)
        and len(place) == 2
        and all(type(x) in (int, float) and abs(x) <= LARGEST_COORDINATE for x in place)
    ):
        raise ValueError("'place' is [x, y], in metres.")
    point = None if place is None else (float(place[0]), float(place[1]))
    return Order(str(action), subject.strip(), point, origin)
