"""Power gains that are read from a file, or from a folder of files, a piece at a time."""

import bisect
import dataclasses
import functools
import itertools
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from jaxwsr.files import _folder
from jaxwsr.files._stored_channels import Reading, StoredChannels
from jaxwsr.files._variable import Array, FileError, check_size, listing, warn

PIECE_NUMBERS = 2**21
_PIECES_KEPT = 4


class ChannelFile:
    """The channels in a file, as power gains ``[..., rx, tx]``. Several files make one batch.

    Attributes:
        layout: How all the channels lie in the file.
        instances: The labels that the file gives to the first batch axis, if any.
        selected: The entries of the first batch axis that are read.
        batch_shape: The shape of the selected batch.
    """

    def __init__(self, path: Path, reading: Reading) -> None:
        self.path, self._reading = path, reading
        files, self._passed_over = _folder.members(path)
        self._is_several = files != [path]
        self._parts = self._opened(files) if self._is_several else [StoredChannels(path, reading)]
        self._starts = [0, *itertools.accumulate(part.count for part in self._parts)]
        first = self._parts[0]
        self.layout, self.links = first.layout, first.layout.links
        self.instances = first.variable.instances
        if self._is_several:
            batch = (self._starts[-1], *first.layout.batch[1:])
            self.layout, self.instances = first.layout._replace(batch=batch), None

        count, *inner = self.layout.batch or (1,)
        self.selected = range(count)[reading.select or slice(None)]
        if not self.selected or self.selected.step < 0:
            raise FileError(path, f"`select` takes none of its {self.layout}, or runs backwards")
        self.batch_shape = (len(self.selected), *inner) if self.layout.batch else ()
        self._inner = math.prod(inner)
        self._piece_length = max(
            1, PIECE_NUMBERS // (self._inner * self.links**2 * self.selected.step)
        )
        self._piece = functools.lru_cache(_PIECES_KEPT)(self._read_piece)
        self._warned: set[str] = set()
        self._warn(first)

    def __str__(self) -> str:
        """Say in one line how the file is read."""
        first, last = self._parts[0], self._parts[-1]
        source = str(first.variable)
        parts = [str(self.layout), *dict.fromkeys(part.manner() for part in self._parts)][:4]
        if self._is_several:
            source = (
                f"{len(self._parts):,} files, {source} in {first.path.name} to {last.path.name},"
            )
        if self._passed_over:
            parts.append(f"without {listing([entry.name for entry in self._passed_over])}")
        if self._reading.select is not None:
            parts.append(f"{len(self.selected):,} selected from number {self.selected.start} on")
        return f"{self.path}: read {source} as {', '.join(parts)}"

    def pieces(self) -> Iterator[Array]:
        """Yield all channels in order, as ``[channel, rx, tx]``."""
        return map(self._piece, range(-(-len(self.selected) // self._piece_length)))

    def take(self, index: Array) -> Array:
        """Return the channels at these positions of the flattened batch."""
        piece, position = np.divmod(index, self._piece_length * self._inner)
        gains = np.empty((len(index), self.links, self.links))
        for number in np.unique(piece):
            gains[piece == number] = self._piece(int(number))[position[piece == number]]
        return gains

    def read(self) -> Array:
        """Return the whole batch."""
        gains = np.empty((math.prod(self.batch_shape), self.links, self.links))
        start = 0
        for piece in self.pieces():
            gains[start : start + len(piece)] = piece
            start += len(piece)
        return gains.reshape(*self.batch_shape, self.links, self.links)

    def _opened(self, files: list[Path]) -> list[StoredChannels]:
        """Open files whose channels follow each other."""
        reading, count = dataclasses.replace(self._reading, select=None), 0
        parts: list[StoredChannels] = []
        for file in files:
            parts.append(StoredChannels(file, reading))
            first, layout = parts[0].layout, parts[-1].layout
            if (layout.links, layout.batch[1:]) != (first.links, first.batch[1:]):
                problem = f"holds {layout}, but {files[0].name} holds {first}; read them apart"
                raise FileError(file, problem)
            count += parts[-1].count
            check_size(self.path, (count, *layout.batch[1:], layout.links, layout.links))
        return parts

    def _read_piece(self, number: int) -> Array:
        wanted = self.selected[number * self._piece_length :][: self._piece_length]
        found = []
        while wanted:
            at = bisect.bisect(self._starts, wanted.start) - 1
            start, end = self._starts[at : at + 2]
            own = range(wanted.start - start, min(wanted.stop, end) - start, wanted.step)
            found.append(self._parts[at].gains(own))
            self._warn(self._parts[at])
            wanted = wanted[len(own) :]
        return np.concatenate(found) if len(found) > 1 else found[0]

    def _warn(self, part: StoredChannels) -> None:
        for doubt in part.doubts:
            if doubt not in self._warned:
                self._warned.add(doubt)
                warn(part.path, doubt)
