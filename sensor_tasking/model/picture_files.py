"""Opens a picture under a limit on its size that is ours, and not Pillow's."""

import threading
from pathlib import Path
from typing import IO

from PIL import Image

MOST_PIXELS = 64_000_000
_OPENING = threading.Lock()


class PictureTooLargeError(ValueError):
    """A picture has more than MOST_PIXELS."""

    def __init__(self, width: int, height: int) -> None:
        super().__init__(width, height)
        self.width, self.height = width, height

    def __str__(self) -> str:
        return f"it has {self.width:,} by {self.height:,} pixels, and the limit is {MOST_PIXELS:,} in all"


def open_picture(source: Path | IO[bytes], formats: tuple[str, ...] | None = None) -> Image.Image:
    """As `Image.open`, which reads only the header."""
    # Pillow's own limit would refuse the largest pictures without giving their width and height.
    with _OPENING:
        limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
        try:
            picture = Image.open(source, formats=formats)
        finally:
            Image.MAX_IMAGE_PIXELS = limit
    if picture.width * picture.height > MOST_PIXELS:
        picture.close()
        raise PictureTooLargeError(*picture.size)
    return picture
