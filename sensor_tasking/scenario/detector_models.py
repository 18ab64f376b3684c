"""Reads a sensor's `detector`."""

from sensor_tasking.model import detectors
from sensor_tasking.scenario import options
from sensor_tasking.scenario.document import Entry
from sensor_tasking.scenario.options import REQUIRED, Option

_probabilities = options.several(options.probability)

MODELS = {
    "binary": (
        Option(
            "detection",
            _probabilities,
            REQUIRED,
            "The probability of a 1 at an occupied site close by; or a list, with one for each "
            "hypothesis but the first.",
        ),
        Option(
            "false_alarm", options.probability, REQUIRED, "The probability of a 1 at a clear site."
        ),
    ),
    "categorical": (
        Option(
            "confusion",
            options.several(_probabilities, 2),
            REQUIRED,
            "One row per hypothesis, holding the probability of each class 0, 1, ... close by.",
        ),
    ),
}
DETECTOR = (
    Option("model", options.choice(*MODELS), "binary", f"One of {', '.join(MODELS)}."),
    Option(
        "falloff",
        options.positive(),
        None,
        "The distance at which a target's signature has fallen to 1/e. Left out, it does not fall.",
        "m",
    ),
)


def read_detector(entry: Entry, hypotheses: int) -> detectors.Detector:
    model = options.read_selector(entry, DETECTOR[0])
    keys = options.read_options(entry, DETECTOR + MODELS[model], f"a {model} detector")
    detector: detectors.Detector
    try:
        if model == "binary":
            detection = keys["detection"] * (hypotheses - 1 if len(keys["detection"]) == 1 else 1)
            if max(detection) <= keys["false_alarm"]:
                raise ValueError("detection is not above false_alarm")
            detector = detectors.binary(detection, keys["false_alarm"], keys["falloff"])
        else:
            detector = detectors.Categorical(confusion=keys["confusion"], falloff=keys["falloff"])
    except ValueError as error:
        entry.fail(str(error), "Correct the detector's figures.")
    if detector.hypotheses != hypotheses:
        problem = f"the detector describes {detector.hypotheses} hypotheses, not {hypotheses}"
        entry.fail(problem, "Make it agree with 'hypotheses' at the top of the scenario.")
    return detector
