"""What the host puts into a tile: which boxes, whose they are, and how they pair up."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from jaxwsr._core.arrays import Floats, Indices, Mask
from jaxwsr._search.frontier import runs
from jaxwsr._search.tile import IDLE


class Load(NamedTuple):
    """The rows of a tile. Each run of one instance's rows is an *owner*.

    Attributes:
        instance: ``[owner]``.
        rows: ``[owner]``, how many it has.
        boxes: ``[owner]``, how many are cut from those.
        owner: ``[row]``.
        bound: ``[row]``, in the user's units.
        source: ``[pair, 2]``, the row that each box is cut from, or `IDLE`.
    """

    instance: Indices
    rows: Indices
    boxes: Indices
    owner: NDArray[np.int32]
    bound: Floats
    source: NDArray[np.int32]

    @classmethod
    def of(cls, instance: Indices, bound: Floats, *, whole: bool) -> Self:
        """Pair each row's two halves, or if the rows are ``whole``, two rows of one instance."""
        (starts, rows), numbers = runs(instance), np.arange(len(instance), dtype=np.int32)
        owner = numbers[: len(starts)].repeat(rows)
        if not whole:
            return cls(
                instance[starts], rows, 2 * rows, owner, bound, numbers.repeat(2).reshape(-1, 2)
            )
        odd = rows % 2
        source = np.full(len(instance) + odd.sum(), IDLE, np.int32)
        source[numbers + (odd.cumsum() - odd).repeat(rows)] = numbers
        return cls(instance[starts], rows, rows, owner, bound, source.reshape(-1, 2))

    def within(self, allowed: Floats) -> tuple[Self, Indices]:
        """Leave out what would take an instance past ``allowed[owner]`` boxes.

        Returns:
            The load that is left, and the rows of the boxes left out.
        """
        source = self.source.ravel()
        owner, live = self.owner[source], source != IDLE
        over = live & (_running_count(self.instance[owner], live) > allowed[owner])
        pairs = np.where(over, IDLE, source).reshape(-1, 2)
        boxes = self.boxes - np.bincount(owner[over], minlength=len(self.boxes))
        left = self._replace(boxes=boxes, source=pairs[pairs[:, 0] != IDLE])
        return left, source[over].astype(np.intp)


def _running_count(index: Indices, counted: Mask) -> Indices:
    """For each row, count the counted rows of its instance up to and including it."""
    order = np.argsort(index, kind="stable")
    running = np.concatenate([[0], np.cumsum(counted[order])])
    count = np.empty_like(index)
    count[order] = running[1:] - running[np.searchsorted(index[order], index[order])]
    return count
