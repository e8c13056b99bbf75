"""Cut a sweep into chunks that each take a few seconds."""

import dataclasses
from collections import deque

import numpy as np

from jaxwsr.files._variable import Array

# Long enough to keep the solver's lanes full, and short enough to lose.
CHUNK_SECONDS = 3.0
CUTOFF_SECONDS = 10.0
FIRST_SIZE = 16
_GROWTH = 8
# About the numbers that a chunk may carry to a worker or back. At 20 links that is 13,000
# instances.
_MOST_NUMBERS = 2**23


def largest_chunk(links: int, channels: int = 1) -> int:
    return max(1, _MOST_NUMBERS // (channels * links * (links + 12)))


@dataclasses.dataclass(frozen=True)
class Chunk:
    """Instances to solve together, and the seconds after which to save those that are done."""

    index: Array
    cutoff: float
    is_repeat: bool = False


class ChunkPlan:
    """Sizes chunks by the pace of the last ones.

    A hard instance must not hold back the finished work of its chunk. So a chunk is cut off, and
    what it leaves is tried again in smaller chunks, after all else. Once only single instances
    are left, they share the time that remains, so without a time limit none is cut off again.
    """

    def __init__(self, queue: Array, links: int, channels: int = 1) -> None:
        self._queue = queue
        self._groups: deque[Array] = deque()
        self._singles: deque[Array] = deque()
        self._largest = largest_chunk(links, channels)
        self._size = FIRST_SIZE
        self._seconds_each = 0.0

    def __bool__(self) -> bool:
        return bool(len(self._queue) or self._groups or self._singles)

    def next(self, slots: int, seconds_left: float) -> Chunk:
        """Return a chunk that leaves a fair share for each of the other slots."""
        cutoff = max(CUTOFF_SECONDS, 10 * self._seconds_each)
        if len(self._queue):
            size = min(self._size, self._largest, -(-len(self._queue) // slots))
            index, self._queue = np.split(self._queue, [size])
            return Chunk(index, cutoff)
        if self._groups:
            return Chunk(self._groups.popleft(), cutoff, is_repeat=True)
        share = seconds_left * slots / len(self._singles)
        return Chunk(self._singles.popleft(), max(cutoff, share), is_repeat=True)

    def report(self, chunk: Chunk, seconds: float, unfinished: Array) -> None:
        """Learn from a chunk's time, and take back the instances that it left."""
        if len(unfinished):
            for part in np.array_split(unfinished, min(_GROWTH, len(unfinished))):
                (self._groups if len(part) > 1 else self._singles).append(part)
        if chunk.is_repeat:
            return
        each = max(seconds, 1e-6) / max(1, len(chunk.index) - len(unfinished))
        # A small chunk is mostly overhead and luck, so it may not slow a sweep for long.
        weight = min(1.0, len(chunk.index) / self._size)
        self._seconds_each += weight * (each - self._seconds_each) if self._seconds_each else each
        limit = max(self._size, _GROWTH * len(chunk.index))
        self._size = max(1, min(limit, self._largest, int(CHUNK_SECONDS / self._seconds_each)))
