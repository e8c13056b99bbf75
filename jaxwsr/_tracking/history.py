"""Each instance's value and bound over the course of a search."""

import time

import numpy as np
from numpy.typing import NDArray

from jaxwsr._core.arrays import Floats, Indices, Mask
from jaxwsr._core.solution import History

# A history is padded to its longest instance, so one hard instance could make a batch's enormous.
_MOST_ENTRIES = 2**22
# The next step of a search waits until the boxes have grown by this share.
_SPACING = 1 / 32


class Recorder:
    """Collects the steps of a history.

    Attributes:
        stepwise: Whether the search splits only one box of an instance between two steps.
    """

    def __init__(self, instances: int, started: float, stepwise: bool) -> None:
        self.stepwise = stepwise
        self._started = started
        self._boxes = np.zeros(instances, np.int64)
        self._entries: list[tuple[Indices, Floats, NDArray[np.int64], Floats, Floats]] = []

    def is_due(self, index: Indices, boxes: NDArray[np.int64]) -> Mask:
        """Mark the instances that have bounded enough boxes since their last step."""
        return boxes > self._boxes[index] * (1 if self.stepwise else 1 + _SPACING)

    def add(
        self,
        index: Indices,
        when: float | None,
        boxes: NDArray[np.int64],
        value: Floats,
        bound: Floats,
    ) -> None:
        """Note a step of these instances, at a reading of ``time.monotonic`` or else now."""
        if len(index) or not self._entries:
            seconds = np.full(len(index), (when or time.monotonic()) - self._started)
            self._entries.append((index, seconds, boxes, value, bound))
            self._boxes[index] = boxes

    def history(self) -> History:
        """Return a row for each instance, thinned evenly if the whole would be too large."""
        index, *columns = map(np.concatenate, zip(*self._entries, strict=True))
        order = np.argsort(index, kind="stable")
        index, columns = index[order], [column[order] for column in columns]
        # A step at which nothing but the clock moved is no step.
        news = np.ones(len(index), bool)
        news[1:] = np.any([column[1:] != column[:-1] for column in (index, *columns[1:])], axis=0)
        counts = np.bincount(index[news])[:, None]
        steps = min(counts.max(initial=1), max(2, _MOST_ENTRIES // max(1, len(counts))))
        stride = np.maximum(1, (counts - 1) / max(1, steps - 1))
        step = np.minimum(np.rint(np.arange(steps) * stride).astype(np.intp), counts - 1)
        rows = np.flatnonzero(news)[counts.cumsum(0) - counts + step]
        history = History._make(column[rows] for column in columns)
        # Two batches of one instance may have run at the same time.
        return history._replace(seconds=np.maximum.accumulate(history.seconds, 1))
