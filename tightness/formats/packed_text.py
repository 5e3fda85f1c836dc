"""A column of short texts in one array of bytes, so that it can be read without a Python loop.

The *shape* of a cell is its text with 0 for every digit: 2025-03-31 has the shape 0000-00-00. A
column of a million numbers or timestamps has only a few shapes. So the readers look at each shape
once, take the cells of the plain shapes in bulk, and look at single cells only for the rest.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from simulate.support.arrays import Floats, Ints

LONGEST = 80  # bytes in a cell; each cell takes the room of the column's longest
_DIGITS_TO_ZEROS = bytes.maketrans(b"123456789", b"000000000")
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # any large odd number would do


class PackedText(Sequence[str]):
    """A sequence of texts, held as UTF-8. An array of indices picks some, as in NumPy."""

    def __init__(self, encoded: NDArray[np.bytes_], shapes: tuple[list[str], Ints] | None = None):
        self.encoded = np.ascontiguousarray(encoded)
        self._shapes = shapes

    @classmethod
    def cut_from(cls, buffer: NDArray[np.uint8], starts: Ints, ends: Ints) -> PackedText:
        """The texts ``buffer[start:end]``."""
        lengths = ends - starts
        width = max(int(lengths.max(initial=0)), 1)
        windows = sliding_window_view(np.append(buffer, np.zeros(width, np.uint8)), width)
        rows = windows[starts]
        if lengths.min(initial=width) < width:
            rows *= np.arange(width) < lengths[:, None]
        return cls(rows.view(f"S{width}")[:, 0])

    def __len__(self) -> int:
        return len(self.encoded)

    def __getitem__(self, chosen: Any) -> Any:
        if isinstance(chosen, int | np.integer):
            return self.encoded[chosen].decode()
        return PackedText(self.encoded[chosen], self._shapes_of(chosen))

    def __iter__(self) -> Iterator[str]:
        return map(bytes.decode, self.encoded.tolist())

    def shapes(self) -> tuple[list[str], Ints]:
        """The distinct shapes, and each cell's place among them."""
        if self._shapes is None:
            zeroed = self.encoded.tobytes().translate(_DIGITS_TO_ZEROS)
            shapes, which = PackedText(np.frombuffer(zeroed, self.encoded.dtype)).distinct()
            self._shapes = list(shapes), which
        return self._shapes

    def distinct(self) -> tuple[PackedText, Ints]:
        """The different texts in the order of their first rows, and each row's place among them."""
        words = self.encoded.astype(f"S{-(-self.encoded.itemsize // 8) * 8}")[:, None].view("u8")
        hashes = words[:, 0]
        for column in words.T[1:]:
            hashes = (hashes ^ (hashes >> np.uint64(29))) * _MIXER + column
        firsts, which = first_rows(hashes)
        if words.shape[1] > 1 and not np.array_equal(words[firsts].take(which, axis=0), words):
            firsts, which = first_rows(self.encoded)  # two texts had one hash
        return PackedText(self.encoded[firsts]), which

    def numbers(self) -> Floats:
        """The cells as numbers, if all are like -12.5. Each is what `float` makes of it."""
        shapes, which = self.shapes()
        if any(shape.count("0") > 15 for shape in shapes):
            return self.encoded.astype(float)
        # The digits make a whole number and the decimals a power of 10. Both are exact as floats,
        # so their quotient is rounded correctly.
        whole = np.zeros(len(self))
        for column in self.encoded[:, None].view(np.uint8).T[: max(map(len, shapes), default=0)]:
            digit = column - np.uint8(ord("0"))
            is_digit = digit < 10
            whole *= is_digit * np.uint8(9) + np.uint8(1)
            whole += is_digit * digit
        powers = np.array([float(10 ** len(shape.partition(".")[2])) for shape in shapes])
        signs = np.array([-1.0 if shape.startswith("-") else 1.0 for shape in shapes])
        return whole / (signs * powers)[which]

    def cut_at(self, cuts: Ints) -> tuple[PackedText, PackedText]:
        """Each text's first so many bytes, and the rest of it."""
        buffer = self.encoded.view(np.uint8)
        width = self.encoded.itemsize
        starts = np.arange(len(self)) * width
        heads = PackedText.cut_from(buffer, starts, starts + cuts)
        return heads, PackedText.cut_from(buffer, starts + cuts, starts + width)

    def _shapes_of(self, chosen: Any) -> tuple[list[str], Ints] | None:
        """The shapes of some of the cells, if those of all are known and few."""
        if self._shapes is None or len(self._shapes[0]) > 1000:
            return None
        shapes, which = self._shapes[0], self._shapes[1][chosen]
        held = np.bincount(which, minlength=len(shapes)) > 0
        return [shapes[at] for at in np.flatnonzero(held)], (np.cumsum(held) - 1)[which]


def packed(cells: Sequence[Any]) -> Sequence[Any]:
    """`cells` as `PackedText` if all are short texts, and else as they are."""
    try:
        buffer = np.frombuffer(("\0".join(cells) + "\0").encode(), np.uint8)
    except (TypeError, UnicodeEncodeError):
        return cells
    ends = np.flatnonzero(buffer == 0)
    starts = np.append(0, ends[:-1] + 1)
    if len(ends) != len(cells) or (ends - starts).max() > LONGEST:
        return cells
    return PackedText.cut_from(buffer, starts, ends)


def concatenated(parts: Sequence[Sequence[Any]]) -> Sequence[Any]:
    """The parts of a column as one, which is packed if all of them are."""
    arrays = [part.encoded for part in parts if isinstance(part, PackedText)]
    if parts and len(arrays) == len(parts):
        return PackedText(np.concatenate(arrays))
    return list(chain.from_iterable(parts))


def first_rows(keys: NDArray[Any]) -> tuple[Ints, Ints]:
    """The rows in which each distinct key first stands, and each row's place among those."""
    ordered = np.sort(keys)
    different = np.append(ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]])
    if len(different) < 1000:  # then searching is quicker than sorting the rows
        places = different.searchsorted(keys)
    else:
        places = np.unique(keys, return_inverse=True)[1]
    firsts = np.full(places.max(initial=-1) + 1, len(keys))
    np.minimum.at(firsts, places, np.arange(len(keys)))
    return np.sort(firsts), np.argsort(np.argsort(firsts))[places]
