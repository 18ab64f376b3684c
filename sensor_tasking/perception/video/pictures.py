"""A picture, and its conversion from and to the encodings of `sensor_msgs`."""

import io
import re
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from sensor_tasking.model.picture_files import PictureTooLargeError, open_picture
from sensor_tasking.perception.errors import VideoError

Pixels = NDArray[np.uint8]  # [row, column, red green blue]

_COLOUR_ORDERS = {"rgb": [0, 1, 2], "rgba": [0, 1, 2], "bgr": [2, 1, 0], "bgra": [2, 1, 0]}
_OPENCV_TYPES = {"8uc1": "mono8", "8uc3": "bgr8", "8uc4": "bgra8"}
# For each packing, the places of the first luma byte and of the two chroma bytes among four.
_YUV_PLACES = dict.fromkeys(("yuv422", "uyvy"), (1, 0, 2)) | dict.fromkeys(
    ("yuv422_yuy2", "yuyv"), (0, 1, 3)
)
_JPEG_QUALITY = 80


class Picture:
    """One frame of video, with its time.

    Its pixels are converted only if they are asked for, as most live frames are skipped.
    """

    def __init__(self, number: int, time: float, convert: Callable[[], Pixels]) -> None:
        self.number, self.time, self._convert = number, time, convert

    @cached_property
    def pixels(self) -> Pixels:
        return self._convert()


def decode_message(message: Any) -> Pixels:
    """From an `Image` or a `CompressedImage`."""
    data = np.frombuffer(message.data, dtype=np.uint8)
    if hasattr(message, "format"):
        return _decode_compressed(data, message.format)
    if not 0 < message.height * message.step == len(data) or not message.width:
        raise VideoError("the image's data is not of the size that it states")
    encoding = message.encoding.lower()
    encoding, rows = _OPENCV_TYPES.get(encoding, encoding), data.reshape(message.height, -1)
    if encoding in _YUV_PLACES:
        return _from_yuv(_samples(rows, message.width // 2, 4), _YUV_PLACES[encoding])
    if not (found := re.fullmatch(r"(mono|rgba?|bgra?|bayer_[rgb]{4})(8|16)", encoding)):
        raise VideoError(
            f"images of the encoding '{message.encoding}' cannot be read: "
            "give a topic of colour or grey pictures, such as image_proc's"
        )
    kind, depth = found[1], int(found[2]) // 8
    samples = _samples(rows, message.width, (len(kind) if kind in _COLOUR_ORDERS else 1) * depth)
    if depth == 2:
        samples = _stretched(
            np.ascontiguousarray(samples).view("><"[not message.is_bigendian] + "u2")
        )
    if kind.startswith("bayer"):
        return _from_bayer(samples[..., 0], kind.removeprefix("bayer_"))
    return np.ascontiguousarray(samples[..., _COLOUR_ORDERS.get(kind, [0, 0, 0])])


def encode_jpeg(pixels: Pixels, most_width: int) -> bytes:
    picture, saved = Image.fromarray(pixels), io.BytesIO()
    if picture.width > most_width:
        picture = picture.reduce(-(-picture.width // most_width))
    picture.save(saved, "JPEG", quality=_JPEG_QUALITY)
    return saved.getvalue()


def _decode_compressed(data: Pixels, name: str) -> Pixels:
    try:
        with open_picture(io.BytesIO(data.tobytes()), formats=("JPEG", "PNG", "TIFF")) as picture:
            if picture.mode.startswith("I"):
                return np.repeat(_stretched(np.asarray(picture))[..., None], 3, axis=2)
            return np.asarray(picture.convert("RGB"))
    except PictureTooLargeError as error:
        raise VideoError(f"the image is too large: {error}. Publish a smaller one.") from None
    except (OSError, SyntaxError, ValueError, Image.DecompressionBombError):
        raise VideoError(
            f"the image of the format '{name}' is no whole JPEG, PNG or TIFF"
        ) from None


def _samples(rows: Pixels, width: int, size: int) -> Pixels:
    """Without the padding at the end of each row: [row, column, byte]."""
    if not 0 < width * size <= rows.shape[1]:
        raise VideoError("the image's rows are too short for its width and encoding")
    return rows[:, : width * size].reshape(len(rows), width, size)


def _stretched(deep: NDArray[Any]) -> Pixels:
    """A thermal or a 12-bit camera uses little of the 16 bits, and their top eight would be black."""
    low = float(deep.min())
    return np.asarray((deep - low) * (255 / max(float(deep.max()) - low, 1.0)), dtype=np.uint8)


def _from_yuv(pairs: Pixels, places: tuple[int, int, int]) -> Pixels:
    luma = pairs[..., places[0] :: 2].reshape(len(pairs), -1)
    chroma = [np.repeat(pairs[..., place], 2, axis=1) for place in places[1:]]
    # Video leaves room below black and above white, where Pillow's YCbCr uses every value.
    full = (np.stack([luma, *chroma], axis=2) - np.array([16.0, 128, 128])) * 255 / (219, 224, 224)
    packed = (full + np.array([0, 128, 128])).round().clip(0, 255).astype(np.uint8)
    return np.asarray(Image.frombytes("YCbCr", luma.shape[::-1], packed.tobytes()).convert("RGB"))


def _from_bayer(mosaic: Pixels, pattern: str) -> Pixels:
    """Each block of four cells gives its colour to all of them."""
    cells = [divmod(pattern.index(colour), 2) for colour in "rgb"]
    height, width = mosaic.shape
    mosaic = np.pad(mosaic, ((0, height % 2), (0, width % 2)), mode="reflect")
    blocks = np.stack([mosaic[row::2, column::2] for row, column in cells], axis=2)
    return blocks.repeat(2, axis=0).repeat(2, axis=1)[:height, :width]
