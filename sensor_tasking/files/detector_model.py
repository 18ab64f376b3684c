"""Reads a sensor's `detector`: a mapping, or the path of a file that `calibrate` wrote."""

import math
from typing import Any

from sensor_tasking.model import detectors
from sensor_tasking.model.lasting_mistakes import KnownView, LastingMistakes
from sensor_tasking.parsing import schema
from sensor_tasking.parsing.schema import REQUIRED, Option, number, positive, several
from sensor_tasking.parsing.yaml_document import Entry, read_document

FILE_VERSION = 1

_probabilities = several(schema.probability)

MODELS = {
    "binary": (
        Option(
            "detection",
            _probabilities,
            REQUIRED,
            "The probability of a 1 at a nearby occupied site. With more hypotheses, give a "
            "list with one for each but the first.",
        ),
        Option(
            "false_alarm", schema.probability, REQUIRED, "The probability of a 1 at a clear site."
        ),
    ),
    "categorical": (
        Option(
            "confusion",
            several(_probabilities, 2),
            REQUIRED,
            "One row for each hypothesis, with the probability of each class at close range.",
        ),
    ),
    "gaussian": (
        Option(
            "means",
            several(number(), 2),
            REQUIRED,
            "The mean value under each hypothesis, at close range.",
        ),
        Option(
            "deviation",
            several(number(1e-9)),
            REQUIRED,
            "The standard deviation, or a list with one for each hypothesis.",
        ),
    ),
    "energy": (
        Option(
            "signal",
            several(number(0, 1e15), 2),
            REQUIRED,
            "The `[mean, deviation]` of the signal's energy at 1 m. Add a pair for each further "
            "hypothesis.",
        ),
        Option(
            "noise",
            several(number(0, 1e15), 2, 2, "[mean, deviation]"),
            REQUIRED,
            "The `[mean, deviation]` of the noise's energy.",
        ),
        Option("attenuation", number(0, 1e6), 0, "The attenuation coefficient β.", "1/m"),
        Option("power", number(0, 8), 1, "The exponent p of the loss with distance."),
        Option(
            "false_alarm",
            number(1e-15, 0.5),
            1e-6,
            "This sets the threshold for [placement](placement.md). Live tests use the energy itself.",
        ),
    ),
    "poisson": (
        Option(
            "means",
            several(number(0, 1e6), 2),
            REQUIRED,
            "The mean count in a frame under each hypothesis, at close range.",
        ),
    ),
    "scores": (
        Option(
            "cuts",
            several(number()),
            REQUIRED,
            "The edges between the bins, in rising order. A score on an edge is in the upper bin.",
        ),
        Option(
            "histograms",
            several(_probabilities, 2),
            REQUIRED,
            "One row for each hypothesis, with the probability of each bin at close range.",
        ),
    ),
}
DETECTOR = (
    Option("model", schema.choice(*MODELS), "binary", f"One of {', '.join(MODELS)}."),
    Option(
        "falloff",
        positive(),
        None,
        "The distance at which a target's signature has fallen to 1/e. By default it does not fall.",
        "m",
    ),
    Option(
        "falloff_pixels",
        positive(),
        None,
        "The occupant's [height in the picture](zoom.md) at which its signature has fallen to 1/e. "
        "This is what makes zooming worthwhile.",
        "px",
    ),
    Option(
        "max_range", positive(), None, "Frames from farther away than this give no evidence.", "m"
    ),
    Option(
        "correlation_time",
        number(0, 1e6),
        0,
        "How long the detector's mistakes last. 0 means independent frames, which few real "
        "detectors give.",
        "s",
    ),
    Option(
        "clear_correlation_time",
        number(0, 1e6),
        None,
        "How long false alarms last, as `calibrate` fits it. The default is `correlation_time`.",
        "s",
    ),
    Option(
        "occupied_correlation_time",
        number(0, 1e6),
        None,
        "How long mistakes last at sites that are not clear. The default is the same.",
        "s",
    ),
    Option(
        "blind",
        _probabilities,
        (0,),
        "The probability that a view [never shows](second-views.md) what is at a site. With more "
        "hypotheses, a list gives one for each but the first.",
    ),
    Option(
        "fooled",
        _probabilities,
        (0,),
        "The probability that a view always shows an occupant at a clear site. With more "
        "hypotheses it is shared evenly among them, unless it is such a list.",
    ),
    Option(
        "mistaken",
        schema.probability,
        0,
        "With more than two hypotheses, the probability that a view always shows an occupant as "
        "one of another class.",
    ),
    Option(
        "common",
        schema.probability,
        0,
        "The share of those three mistakes that all views make together.",
    ),
    Option(
        "movable",
        schema.probability,
        0,
        "The share of `blind` that is due to [things which get moved](second-views.md#known-views).",
    ),
    Option(
        "views",
        Entry.items,
        (),
        "What is [known of single sites](second-views.md#known-views), as `calibrate` writes it.",
    ),
)
VIEW = (
    Option("site", Entry.text, REQUIRED, "The site's id."),
    Option(
        "sensor",
        Entry.text,
        "",
        "The sensor whose view it is. By default it is the one that has this detector.",
    ),
    Option(
        "blind",
        _probabilities,
        None,
        "This takes the place of the detector's `blind` at that site.",
    ),
    Option("fooled", _probabilities, None, "The same for `fooled`."),
)
_FILE = (
    schema.version(FILE_VERSION),
    Option("hypotheses", several(Entry.text, 2), None, "The names of the hypotheses, in order."),
    Option("detector", schema.keep, REQUIRED, "The detector model."),
)


def read_detector(entry: Entry, labels: tuple[str, ...]) -> detectors.Detector:
    if not (entry.is_mapping or entry.is_list):
        if entry.text().lower() in MODELS:
            entry.fail(
                "a model's name is not enough",
                f"Write {{model: {entry.text()}, ...}} with its figures.",
            )
        document = read_document(entry.file(), [])
        schema.read_selector(document, _FILE[0])
        stored = schema.read_options(document, _FILE)
        names = stored["hypotheses"] or labels
        theirs, ours = ([name.casefold() for name in group] for group in (names, labels))
        # Two hypotheses may go by other names, but not by each other's.
        if theirs[1:] != ours[1:] and (
            len(ours) > 2 or theirs[0] == ours[1] or theirs[1] == ours[0]
        ):
            problem = f"that file is for the hypotheses {', '.join(names)}"
            entry.fail(problem, "List the same under 'hypotheses', in that order.")
        entry = stored["detector"]

    model = schema.read_selector(entry, DETECTOR[0])
    keys = schema.read_options(entry, DETECTOR + MODELS[model], f"a {model} detector")
    try:
        detector = _build(model, keys, len(labels))
    except ValueError as error:
        entry.fail(str(error), "Correct the detector's figures.")
    if detector.hypotheses != len(labels):
        problem = f"the detector describes {detector.hypotheses} hypotheses, not {len(labels)}"
        entry.fail(problem, "Make it agree with 'hypotheses' at the top of the scenario.")
    return detector


def _lasting(keys: dict[str, Any], occupants: int) -> LastingMistakes | None:
    def per_occupant(given: dict[str, Any], key: str) -> Any:
        if (values := given[key]) is None or len(values) == occupants:
            return values
        if len(values) > 1:
            raise ValueError(f"{key} has {len(values)} values, and not 1 or {occupants}")
        return (values[0] / (occupants if key == "fooled" else 1),) * occupants

    blind, fooled = per_occupant(keys, "blind"), per_occupant(keys, "fooled")
    if keys["mistaken"] and occupants == 1:
        raise ValueError("'mistaken' needs more than two hypotheses")
    if max(blind) + sum(fooled) + keys["mistaken"] >= 1:
        raise ValueError("its lasting mistakes add up to 1 or more, so no view would tell anything")
    views: dict[tuple[str, str], KnownView] = {}
    for item in keys["views"]:
        view = schema.read_options(item, VIEW, "a view")
        if (pair := (view["sensor"], view["site"])) in views:
            item.fail(f"the site '{view['site']}' is listed twice", "Keep one of the two.")
        views[pair] = KnownView(*pair, per_occupant(view, "blind"), per_occupant(view, "fooled"))
    if not (any(blind) or any(fooled) or keys["mistaken"] or views):
        return None
    known = tuple(views.values())
    return LastingMistakes(blind, fooled, keys["mistaken"], keys["common"], known, keys["movable"])


def _build(model: str, keys: dict[str, Any], hypotheses: int) -> detectors.Detector:
    common = {
        "falloff": keys["falloff"],
        "falloff_pixels": keys["falloff_pixels"],
        "max_range": keys["max_range"] or math.inf,
        "correlation_time": keys["correlation_time"],
        "lasting": _lasting(keys, hypotheses - 1),
    }
    own = keys["clear_correlation_time"], keys["occupied_correlation_time"]
    if own != (None, None):
        clear, other = (keys["correlation_time"] if time is None else time for time in own)
        common["correlation_times"] = (clear, *[other] * (hypotheses - 1))
        common["correlation_time"] = max(clear, other)
    if model == "binary":
        detection = schema.spread(keys["detection"], hypotheses - 1)
        if max(detection) <= keys["false_alarm"]:
            raise ValueError("detection is not above false_alarm")
        return detectors.binary(detection, keys["false_alarm"], **common)
    if model == "gaussian":
        deviations = schema.spread(keys["deviation"], len(keys["means"]))
        return detectors.Gaussian(means=keys["means"], deviations=deviations, **common)
    if model == "energy":
        pairs = keys["noise"] + keys["signal"]
        if keys["falloff_pixels"]:
            raise ValueError("an energy detector has no picture, and so no falloff_pixels")
        if len(pairs) % 2:
            raise ValueError("the signal needs a deviation for each mean")
        common |= {key: keys[key] for key in ("attenuation", "power", "false_alarm")}
        return detectors.Energy(means=pairs[::2], deviations=pairs[1::2], **common)
    if model == "poisson":
        return detectors.Poisson(means=keys["means"], **common)
    if model == "scores":
        return detectors.Scores(confusion=keys["histograms"], cuts=keys["cuts"], **common)
    return detectors.Categorical(confusion=keys["confusion"], **common)
