"""Cut a sweep into chunks that each take a few seconds."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from jaxwsr._files.variable import Array

# Long enough to keep the solver's tiles full, and short enough to lose.
CHUNK_SECONDS = 3.0
CUTOFF_SECONDS = 10.0
FIRST_SIZE = 16
_GROWTH = 8
# About the numbers that a chunk may carry to a worker or back.
_MOST_NUMBERS = 2**20


def largest_chunk(links: int) -> int:
    return max(1, _MOST_NUMBERS // (links * (links + 12)))


class Chunk(NamedTuple):
    """Instances to solve together, and the seconds after which to save those that are done."""

    index: Array
    cutoff: float
    is_repeat: bool = False


class Schedule:
    """Sizes chunks by the pace of the last ones.

    A hard instance must not hold back the finished work of its chunk. So a chunk is cut off, and
    what it leaves is tried again in smaller chunks, after all else. Alone, an instance then gets
    all the time that it needs.
    """

    def __init__(self, queue: Array, links: int) -> None:
        self._queue = queue
        self._repeats: deque[Array] = deque()
        self._largest = largest_chunk(links)
        self._size = FIRST_SIZE
        self._seconds_each = 0.0

    def __bool__(self) -> bool:
        return bool(len(self._queue) or self._repeats)

    def next(self, slots: int) -> Chunk:
        """Return a chunk that leaves a fair share for each of the other slots."""
        cutoff = max(CUTOFF_SECONDS, 10 * self._seconds_each)
        if not len(self._queue):
            index = self._repeats.popleft()
            return Chunk(index, cutoff if len(index) > 1 else math.inf, is_repeat=True)
        size = min(self._size, self._largest, -(-len(self._queue) // slots))
        index, self._queue = np.split(self._queue, [size])
        return Chunk(index, cutoff)

    def report(self, chunk: Chunk, seconds: float, unfinished: Array) -> None:
        """Learn from a chunk's time, and take back the instances that it left."""
        if len(unfinished):
            self._repeats.extend(np.array_split(unfinished, min(_GROWTH, len(unfinished))))
        if chunk.is_repeat:
            return
        each = max(seconds, 1e-6) / max(1, len(chunk.index) - len(unfinished))
        # A small chunk is mostly overhead and luck, so it may not slow a sweep for long.
        weight = min(1.0, len(chunk.index) / self._size)
        self._seconds_each += weight * (each - self._seconds_each) if self._seconds_each else each
        limit = max(self._size, _GROWTH * len(chunk.index))
        self._size = max(1, min(limit, self._largest, int(CHUNK_SECONDS / self._seconds_each)))
