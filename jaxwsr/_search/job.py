"""What the host hands to a device at a time, and what it gets back."""

import dataclasses
from collections.abc import Sequence
from functools import cached_property
from typing import Generic, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxwsr._core.arrays import Floats, Indices, Mask
from jaxwsr._search.protocol import Candidate, Data
from jaxwsr._search.state import Account, Sighting


class Boxes(NamedTuple):
    """Rows on the host, and their slots."""

    rows: Floats
    slot: Indices

    @classmethod
    def joined(cls, *parts: Sequence[ArrayLike]) -> Self:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def of(self, slots: Mask) -> "Boxes":
        return Boxes(self.rows[slots[self.slot]], self.slot[slots[self.slot]])

    def highest(self, slots: int) -> Floats:
        """Return each slot's largest bound."""
        bound = np.full(slots, -np.inf, self.rows.dtype)
        np.maximum.at(bound, self.slot, self.rows[:, -1])
        return bound


class Report(NamedTuple):
    """What a job had come to at some time, as NumPy arrays in the device's units.

    Attributes:
        found: The best points from its boxes, of value ``-inf`` where none was better.
        left: The boxes on both stacks.
    """

    time: float
    found: Candidate
    account: Account
    left: Boxes
    fault: Sighting | None


@dataclasses.dataclass(eq=False)
class Job(Generic[Data]):
    """Instances that a device searches together, one in each slot.

    Attributes:
        index: Their positions in the problem.
        table: Their data.
        x: Their incumbents.
        starts: ``[slot, start, variable]``, where to search locally first, if anywhere.
        orders: With the fields of `Orders`. None if there is nothing to do but that.
        sent: The boxes to go on with. Without any, the instances begin with their first boxes.
        room: The most boxes that its stacks may hold. With none, it only compiles `branch`.
        is_alone: Whether no other job can begin before it ends.
        climbed: The result of the local search, as soon as there is one.
        reports: Likewise, of the branching. Only a history needs more than the last.
    """

    index: Indices
    table: Data
    x: Floats
    starts: Floats | None = None
    orders: NDArray[np.void] | None = None
    sent: Boxes | None = None
    room: int = 0
    is_alone: bool = False
    climbed: Candidate | None = None
    reports: list[Report] = dataclasses.field(default_factory=list)

    @cached_property
    def highest(self) -> Floats:
        """The largest bound that each slot was sent."""
        assert self.sent is not None
        return self.sent.highest(len(self.index))
