"""The ways in which a picture can fail to be proof of what is in front of a camera."""

from enum import Enum


class PictureFault(Enum):
    """What is wrong with a picture. `skip_checks` names them in lower case."""

    FROZEN = "its picture is frozen"
    BLACK = "its picture is black"
    COVERED = "its picture shows nothing, as if the lens were covered"
    DAZZLED = "its picture is dazzled"
    BLURRED = "its picture is badly blurred"
    UNMOVED = "its picture did not change when its head moved"
    KNOCKED = "it has been knocked since it was aligned: put it back, or align it again"
