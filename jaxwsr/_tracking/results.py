"""What is known about each instance: its incumbent, its bound and the work spent."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxwsr._core.arrays import Floats, Indices, Mask
from jaxwsr._core.batch import page_size, pages
from jaxwsr._core.contradiction import reconciled
from jaxwsr._tracking.goal import Goal
from jaxwsr._tracking.history import Recorder
from jaxwsr._tracking.problem import Problem

# Why an instance may end unproven. Where several causes meet, the last is reported.
CAUSES = ("precision_limit", "memory_limit", "box_limit", "time_limit", "relaxation_limit")
PRECISION, MEMORY, BOXES, TIME, RELAXATION = range(len(CAUSES))
# In place of "optimal" and "infeasible", where the bound holds only under tightened constraints.
ESSENTIAL = ("essential_optimal", "essential_infeasible")


# Some instances, by position or by mark.
Rows: TypeAlias = Indices | Mask | slice
ALL = slice(None)


class Bounds:
    """Each instance's value, bound and work, and its cause of being unproven.

    Outside the search, these arrays change only through the methods.
    """

    def __init__(self, goal: Goal, value: Floats, bound: Floats) -> None:
        self.goal, self.value, self.bound = goal, value, bound
        self.boxes = np.zeros(len(value), np.int64)
        self.cause = np.full(len(value), PRECISION, np.int8)

    def restart(self, value: Floats, bound: Floats) -> None:
        """Turn to another objective. The work so far still counts."""
        self.value, self.bound = value, bound

    def attain(self, index: Rows, value: Floats) -> Mask:
        """Enter the values of feasible points, and mark those that are the best so far."""
        better = value > self.value[index]
        self.value[index] = np.where(better, value, self.value[index])
        return better

    def tighten(self, index: Rows, bound: Floats | float) -> None:
        """Enter proven bounds. A NaN is no information."""
        self.bound[index] = np.fmin(self.bound[index], bound)

    def spend(self, index: Rows, boxes: ArrayLike = 1) -> None:
        self.boxes[index] += np.asarray(boxes)

    def stop(self, index: Rows, cause: ArrayLike) -> None:
        """Note which of `CAUSES` to report if these instances end unproven."""
        self.cause[index] = cause

    def unproven(self, index: Rows = ALL) -> Mask:
        with np.errstate(invalid="ignore"):
            return self.bound[index] - self.value[index] > self.goal.tolerance(self.value[index])

    def status(self) -> NDArray[np.str_]:
        code = np.where(self.unproven(), self.cause, len(CAUSES) + (self.bound > -np.inf))
        return np.array([*CAUSES, "infeasible", "optimal"]).take(code)


class Results(Bounds):
    """The values and bounds of a problem, with its incumbents, in the user's units.

    Its bounds are true at every moment, until `settle_for` makes some of them essential ones.

    Attributes:
        original_bound: From then on, the bounds that hold for all feasible points.
    """

    def __init__(self, problem: Problem, goal: Goal, recorder: Recorder | None = None) -> None:
        self.problem, self.recorder = problem, recorder
        self.x, value, bound = problem.outset(goal)
        super().__init__(goal, value, bound)
        self.original_bound: Floats | None = None
        self._aside = np.full(len(value), -np.inf)
        self._essential: Mask = np.zeros(len(value), bool)

    @property
    def is_stepwise(self) -> bool:
        return self.recorder is not None and self.recorder.stepwise

    def offer(self, index: Indices, found: tuple[ArrayLike, ArrayLike]) -> Indices:
        """Confirm a point with its value in the device's units, for each. Return who gained."""
        x, value = map(np.asarray, found)
        # Most often it is the incumbent again, whose value the device rounds in its own way.
        gain = value * (1 - 4 * np.finfo(value.dtype).eps * np.sign(value))
        rows = np.flatnonzero(gain * self.problem.value_unit[index] > self.value[index])
        if not len(rows):
            return rows
        index = index[rows]
        return self.accept(index, x.take(rows, 0) * self.problem.x_unit.take(index, 0))

    def accept(self, index: Indices, x: Floats) -> Indices:
        """Confirm a point in the user's units for each instance, and return those that gained."""
        x, value = self.problem.confirm(index, x)
        better = value > self.value[index]
        gained: Indices = index[better]
        self.x[gained] = x[better]  # Before the value, for `recover`.
        self.attain(index, value)
        return gained

    def recover(self) -> None:
        """After work was broken off at any point, give each incumbent its value again."""
        for index in pages(len(self.x), page_size(self.x.shape[1] ** 2)):
            if len(index := index[~np.isnan(self.x[index]).any(1)]):
                self.accept(index, self.x[index])
        self.stop(self.unproven(), TIME)

    def set_aside(self, index: Indices, bound: Floats) -> None:
        """Note the bounds of boxes that the search has dropped unproven. They stay in `record`."""
        self._aside[index] = np.maximum(self._aside[index], bound)

    def record(
        self, index: Indices, bound: Floats | float = np.inf, when: float | None = None
    ) -> None:
        """Enter proven bounds, and add a step to the history if one is kept.

        ``when`` is the clock's reading at a step in the middle of a search.
        """
        self.tighten(index, np.maximum(bound, self._aside[index]))
        if self.recorder is not None:
            if when is not None:
                index = index[self.recorder.is_due(index, self.boxes[index])]
            bound = self.reconciled(index, self.bound[index])
            self.recorder.add(index, when, self.boxes[index], self.value[index], bound)

    def note_step(self, index: Rows = ALL) -> None:
        """Add a step to the history, if one is kept."""
        if self.recorder is not None:
            self.record(np.arange(len(self.value))[index])

    def may_go_on(self, index: Indices) -> Mask:
        """End a round on the host: mark the instances that need another and may have it."""
        self.record(index)
        unproven, spent = self.unproven(index), self.boxes[index] >= self.goal.max_boxes
        if not self.goal.seconds_left():
            self.stop(index[unproven], TIME)
            return np.zeros(len(index), bool)
        self.stop(index[unproven & spent], BOXES)
        return unproven & ~spent

    def settle_for(self, tightened: Bounds) -> None:
        """Fall back on the bounds for essential points, where they prove what these do not."""
        self.original_bound = self.reconciled(np.arange(len(self.value)), self.bound)
        self._essential = self.unproven() & ~tightened.unproven()
        # A point that is not essential may well be worth more than that bound.
        self.bound[self._essential] = np.maximum(tightened.bound, self.value)[self._essential]

    def reconciled(self, index: Indices, bound: Floats) -> Floats:
        """Raise bounds that rounding left below their values. Any other shortfall is an error."""
        value, doubt = self.value[index], np.zeros(len(index))
        if (below := bound < value).any():
            doubt[below] = self.problem.doubt(index[below], self.x[index[below]], value[below])
        return reconciled(bound, value, doubt, index)

    def scaled_x(self, index: Indices) -> Floats:
        """Return the incumbents in the device's units, with zeros where there is none."""
        with np.errstate(invalid="ignore"):
            x: Floats = self.x.take(index, 0) / self.problem.x_unit.take(index, 0)
        x[np.isnan(x)] = 0
        return x

    def status(self) -> NDArray[np.str_]:
        status = super().status()
        if self._essential.any():
            return np.where(self._essential, np.where(self.bound > -np.inf, *ESSENTIAL), status)
        return status
