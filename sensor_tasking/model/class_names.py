"""The names of detectors' classes."""

import difflib
from collections.abc import Collection, Sequence

# The categories of the COCO data set, with a dash for each id that it leaves unused.
_BY_ID = (
    "-, person, bicycle, car, motorcycle, airplane, bus, train, truck, boat, traffic light, "
    "fire hydrant, -, stop sign, parking meter, bench, bird, cat, dog, horse, sheep, cow, elephant, "
    "bear, zebra, giraffe, -, backpack, umbrella, -, -, handbag, tie, suitcase, frisbee, skis, "
    "snowboard, sports ball, kite, baseball bat, baseball glove, skateboard, surfboard, "
    "tennis racket, bottle, -, wine glass, cup, fork, knife, spoon, bowl, banana, apple, sandwich, "
    "orange, broccoli, carrot, hot dog, pizza, donut, cake, chair, couch, potted plant, bed, -, "
    "dining table, -, -, toilet, -, tv, laptop, mouse, remote, keyboard, cell phone, microwave, "
    "oven, toaster, sink, refrigerator, -, book, clock, vase, scissors, teddy bear, hair drier, "
    "toothbrush"
)
COCO_91 = tuple(_BY_ID.split(", "))
COCO_80 = tuple(name for name in COCO_91 if name != "-")
_MOST_LISTED = 12


def usual_names(count: int) -> tuple[str, ...]:
    """For a model that names no classes: COCO's if it has as many, and else their numbers."""
    return {80: COCO_80, 91: COCO_91}.get(count) or tuple(map(str, range(count)))


def check_classes(wanted: Collection[str], names: Sequence[str], owner: str) -> None:
    """Raises ValueError unless each wanted class is among the names, or is the number of one."""
    known = [name.strip().casefold() for name in names]
    for name in wanted:
        if name in known or (name.isdecimal() and int(name) < len(known)):
            continue
        if all(each.isdecimal() for each in known):
            cure = "It has only numbers: list its classes under 'class_names', or give the number."
        elif close := difflib.get_close_matches(name, known, n=1, cutoff=0.7):
            cure = f"Did you mean '{close[0]}'?"
        else:
            real = [each for each in known if each not in ("-", "n/a")]
            more = f", and {len(real) - _MOST_LISTED} more" * (len(real) > _MOST_LISTED)
            cure = f"Set 'classes' to some of: {', '.join(real[:_MOST_LISTED])}{more}."
        raise ValueError(f"{owner} has no class '{name}'. {cure}")
