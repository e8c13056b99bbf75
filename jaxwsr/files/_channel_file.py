"""Channels that are read from a file, or from a folder of files, a piece at a time."""

import bisect
import dataclasses
import functools
import itertools
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from jaxwsr.files import _folder
from jaxwsr.files._channel_array import ChannelArray
from jaxwsr.files._layout import Axes, Layout
from jaxwsr.files._reading import Reading
from jaxwsr.files._variable import Array, FileError, check_size, listing

PIECE_NUMBERS = 2**21
_PIECES_KEPT = 4


class ChannelFile:
    """The channels in a file, with the axes that a model states. Several files make one batch.

    Attributes:
        layout: How all the channels lie in the file.
        variable: The array that holds them, in the first file.
        selected: The entries of the first batch axis that are read.
        batch_shape: The shape of the selected batch.
    """

    def __init__(self, path: Path, reading: Reading, axes: Axes) -> None:
        self.path, self.reading = path, reading
        files, self._passed_over = _folder.members(path)
        self._is_several = files != [path]
        self._parts = self._opened(files, axes)
        self._starts = [0, *itertools.accumulate(part.count for part in self._parts)]
        first = self._parts[0]
        self.layout, self.variable = first.layout, first.variable
        self._core = tuple(first.layout.sizes.values())
        if self._is_several:
            batch = [("batch", size) for size in (self._starts[-1], *first.layout.batch[1:])]
            view = (*batch, *first.layout.sizes.items())
            self.layout = Layout(axes, "axes", view, "first")
            self.variable = dataclasses.replace(first.variable, instances=None, columns=())

        count, *inner = self.layout.batch or (1,)
        self.selected = range(count)[reading.select or slice(None)]
        if not self.selected or self.selected.step < 0:
            raise FileError(path, f"`select` takes none of its {self.layout}, or runs backwards")
        self.batch_shape = (len(self.selected), *inner) if self.layout.batch else ()
        self._inner, self._type = math.prod(inner), complex if axes.holds == "amplitudes" else float
        numbers = self._inner * math.prod(self._core) * self.selected.step
        self._piece_length = max(1, PIECE_NUMBERS // numbers)
        self._piece = functools.lru_cache(_PIECES_KEPT)(self._read_piece)

    def __str__(self) -> str:
        """Say in one line how the file is read."""
        first, last = self._parts[0], self._parts[-1]
        source = str(first.variable)
        parts = [str(self.layout), *dict.fromkeys(part.manner() for part in self._parts)][:4]
        if self._is_several:
            names = f"{first.path.name} to {last.path.name}"
            source = f"{len(self._parts):,} files, {source} in {names},"
        if self._passed_over:
            parts.append(f"without {listing([entry.name for entry in self._passed_over])}")
        if self.reading.select is not None:
            parts.append(f"{len(self.selected):,} selected from number {self.selected.start} on")
        return f"{self.path}: read {source} as {', '.join(parts)}"

    def pieces(self) -> Iterator[Array]:
        """Yield all channels in order, as flat batches."""
        return map(self._piece, range(-(-len(self.selected) // self._piece_length)))

    def take(self, index: Array) -> Array:
        """Return the channels at these positions of the flattened batch."""
        piece, position = np.divmod(index, self._piece_length * self._inner)
        gains = np.empty((len(index), *self._core), self._type)
        for number in np.unique(piece):
            gains[piece == number] = self._piece(int(number))[position[piece == number]]
        return gains

    def read(self) -> Array:
        """Return the whole batch."""
        gains, start = np.empty((math.prod(self.batch_shape), *self._core), self._type), 0
        for piece in self.pieces():
            gains[start : start + len(piece)] = piece
            start += len(piece)
        return gains.reshape(self.batch_shape + self._core)

    def _opened(self, files: list[Path], axes: Axes) -> list[ChannelArray]:
        """Open files whose channels follow each other."""
        select = None if self._is_several else self.reading.select
        reading = dataclasses.replace(self.reading, select=select)
        parts, count = list[ChannelArray](), 0
        for file in files:
            parts.append(ChannelArray(file, reading, axes))
            first, layout = parts[0].layout, parts[-1].layout
            if (layout.sizes, layout.batch[1:]) != (first.sizes, first.batch[1:]):
                problem = f"holds {layout}, but {files[0].name} holds {first}; read them apart"
                raise FileError(file, problem)
            count += parts[-1].count
            check_size(self.path, (count, *layout.batch[1:], *layout.sizes.values()))
        return parts

    def _read_piece(self, number: int) -> Array:
        wanted = self.selected[number * self._piece_length :][: self._piece_length]
        found = []
        while wanted:
            at = bisect.bisect(self._starts, wanted.start) - 1
            start, end = self._starts[at : at + 2]
            own = range(wanted.start - start, min(wanted.stop, end) - start, wanted.step)
            found.append(self._parts[at].read(own))
            wanted = wanted[len(own) :]
        return np.concatenate(found) if len(found) > 1 else found[0]
