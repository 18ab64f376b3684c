"""Counts a YAML file's values from its punctuation, many times sooner than a parser can.

A count is exact for YAML as programs and people usually write it, so a file that it shows to be too
large is refused at once. Where the punctuation may mislead, the count is 0, and the parser decides.
"""

import re
from collections.abc import Collection
from functools import reduce
from operator import or_

import numpy as np

from sensor_tasking.model.arrays import Bools

_DEEPEST = 100  # brackets, which 8 bits can count
# Each begins with its mark, and only then looks back, as that is far quicker to search for.
_COMMENT_OR_QUOTED = re.compile(
    r"""[#"'](?:(?<=#)(?<!\S#).*"""
    r"""|(?<![^\s\[{,:].)(?:(?<=")[^"\\\n]*(?:\\.[^"\\\n]*)*"|(?<=')[^'\n]*(?:''[^'\n]*)*'(?!')))"""
)
_OPEN_QUOTE = re.compile(r"""["'](?<![^\s\[{,:].)""")  # left over, as it goes on to the next line
_QUOTED = "\1"  # stands for a value in quotes
_BLOCK_SCALAR = re.compile(r"[|>][-+\d]* *\n")


def _blanked(found: re.Match[str]) -> str:
    return "" if found[0][0] == "#" else _QUOTED


class YamlOutline:
    """The punctuation of a text, without its comments and what is in quotes. It keeps the `keys`."""

    def __init__(self, text: str, keys: Collection[str]) -> None:
        for key in keys:
            text = text.replace(f'"{key}":', f"{key}: ")
        text = _COMMENT_OR_QUOTED.sub(_blanked if "#" in text else _QUOTED, text)
        self._data = f"\n{text}\n".encode("ascii", "replace")
        marks = self._data.translate(None, b" \t\n")
        self._marks = np.frombuffer(marks, np.uint8)
        opens, closes = self._are(self._marks, b"[{"), self._are(self._marks, b"]}")
        self._depths = np.cumsum(opens.view(np.int8) - closes.view(np.int8), dtype=np.int8)
        # An entry in brackets begins after an opening one or a comma, unless a closing one follows.
        self._begins = (
            (opens | (self._marks == ord(",")))[:-1] & ~closes[1:] & (self._depths[:-1] > 0)
        )
        # A bracket or a quote in the middle of a plain value, as in `id: gate[2]`, opens nothing.
        codes = np.frombuffer(self._data, np.uint8)
        self._is_space = self._are(codes, b" \t\n")
        outermost = opens & (self._depths == 1)
        lines = np.frombuffer(self._data.translate(None, b" \t"), np.uint8)
        self._is_plain = (
            not _OPEN_QUOTE.search(text)
            and bool(self._are(self._marks[:-1][outermost[1:]], b":-").all())
            and bool(self._is_space[:-1][~self._is_space[1:]][outermost].all())
            and bool(self._are(lines[:-1][lines[1:] == ord(_QUOTED)], b"\n[{,:-").all())
            and self._depths.min(initial=0) >= 0
            and self._depths.max(initial=0) <= _DEEPEST
            and not (("|" in text or ">" in text) and _BLOCK_SCALAR.search(text))
        )

    @staticmethod
    def _are(codes: np.ndarray, marks: bytes) -> Bools:
        return np.asarray(reduce(or_, (codes == mark for mark in marks)))

    def values(self) -> int:
        """The document, and each item of a list and each value of a mapping."""
        if not self._is_plain:
            return 0
        ends_word = self._is_space[1:][~self._is_space[:-1]] & (self._depths == 0)
        pairs = np.count_nonzero(ends_word & (self._marks == ord(":")))
        # A dash begins an item where only spaces or such dashes precede it on its line.
        lines = self._data.replace(b"- ", b"\0").replace(b"-\n", b"\0\n").translate(None, b" ")
        items = sum(lines.count(b"\n" + b"\0" * depth) for depth in (1, 2, 3, 4))
        return int(1 + np.count_nonzero(self._begins) + pairs + items)

    def items(self, key: str) -> int:
        """Of the list under that key of the document."""
        if not self._is_plain:
            return 0
        is_braced = self._marks[:1].tobytes() == b"{"
        pattern = key.encode() + rb" *:\s+(?:&\S+\s+)?([-\[])"
        for _, found in zip(range(100), re.finditer(pattern, self._data), strict=False):
            start = len(self._data[: found.start(1)].translate(None, b" \t\n"))
            previous = self._data[found.start() - 1 : found.start()]
            if previous not in (b" \n{," if is_braced else b"\n"):
                continue
            if found[1] == b"[" and self._depths[start] == 1 + is_braced:
                depths = self._depths[start:-1]
                end = int(np.argmax(depths <= is_braced)) or len(depths)
                own = self._begins[start : start + end] & (depths[:end] == 1 + is_braced)
                return int(np.count_nonzero(own))
            if found[1] == b"-" and not is_braced:
                line = self._data.rfind(b"\n", 0, found.start(1))
                after = re.compile(rb"\n(?:[^\s-]|-\S)").search(self._data, line)
                dash, end = (
                    self._data[line : found.end(1)],
                    after.start() + 1 if after else len(self._data),
                )
                return sum(self._data.count(dash + space, line, end) for space in (b" ", b"\n"))
        return 0
