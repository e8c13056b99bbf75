"""Results for a search of another problem or goal, which pass its finds on to the user's own."""

import dataclasses

import numpy as np

from jaxwsr._core.arrays import Floats, Indices
from jaxwsr._tracking.problem import Problem
from jaxwsr._tracking.results import BOXES, PRECISION, Results


class RelaxedResults(Results):
    """For a relaxation, whose bounds hold for the original and whose points may be good for it."""

    def __init__(self, relaxed: Problem, original: Results) -> None:
        # Where the relaxation is tight, the other half covers what its points lose in truth.
        super().__init__(relaxed, original.goal.halved(), original.recorder)
        self._original, self.boxes = original, original.boxes
        settled = ~original.unproven()
        self.bound[settled] = self.value[settled] = original.bound[settled]

    def accept(self, index: Indices, x: Floats) -> Indices:
        self._original.accept(index, x)
        return super().accept(index, x)

    def record(
        self, index: Indices, bound: Floats | float = np.inf, when: float | None = None
    ) -> None:
        self.tighten(index, bound)
        self._original.record(index, bound, when)


class TightenedResults(Results):
    """Has bounds of its own, which leave out the boxes set aside, and shares all else."""

    def __init__(self, original: Results) -> None:
        vars(self).update(vars(original), bound=original.bound.copy())
        self._original = original

    def record(
        self, index: Indices, bound: Floats | float = np.inf, when: float | None = None
    ) -> None:
        self.tighten(index, bound)
        self._original.record(index, self.bound[index], when)


class CappedResults(Results):
    """Has a box limit of its own, and shares all else."""

    def __init__(self, original: Results, max_boxes: float) -> None:
        goal = dataclasses.replace(original.goal, max_boxes=max_boxes)
        vars(self).update(vars(original), goal=goal)

    def lift(self) -> None:
        """Let the instances that this limit stopped go on in a later search."""
        self.stop(self.cause == BOXES, PRECISION)
