"""What is known about each instance: its incumbent, its bound and the work spent."""

import dataclasses
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxwsr._core.contradiction import reconciled
from jaxwsr._search.history import Recorder
from jaxwsr._search.protocol import Floats, Indices, Mask, Problem

# Why an instance may end unproven. Where several causes meet, the last is reported.
CAUSES = ("precision_limit", "memory_limit", "box_limit", "time_limit", "relaxation_limit")
PRECISION, MEMORY, BOXES, TIME, RELAXATION = range(len(CAUSES))
# In place of "optimal" and "infeasible", where the bound holds only under tightened constraints.
ESSENTIAL = ("essential_optimal", "essential_infeasible")


@dataclasses.dataclass(frozen=True)
class Goal:
    """When to stop. The deadline is a reading of ``time.monotonic``."""

    atol: float
    rtol: float
    deadline: float
    max_boxes: float

    def tolerance(self, value: Floats) -> Floats:
        return np.maximum(self.atol, self.rtol * np.abs(np.where(value > -np.inf, value, 0)))

    def threshold(self, value: Floats) -> Floats:
        """Return the largest bound that proves this value, in spite of the sum's rounding."""
        return np.maximum(value, np.nextafter(value + self.tolerance(value), -np.inf))

    def seconds_left(self) -> float:
        return max(0.0, self.deadline - time.monotonic())


class Ledger:
    """A row for each instance, in the user's units. Its bounds are true at every moment.

    The exception is where method "sit", as its last step, marks an instance as ``essential``.
    """

    def __init__(self, problem: Problem, goal: Goal, recorder: Recorder | None = None) -> None:
        self.problem, self.goal, self.recorder = problem, goal, recorder
        self.x, self.value, self.bound = problem.outset()
        self.boxes = np.zeros(len(self.value), np.int64)
        self.cause = np.full(len(self.value), PRECISION, np.int8)
        self.essential: Mask = np.zeros(len(self.value), bool)

    def offer(self, index: Indices, x: Floats, value: Floats, share: float = 0.0) -> Indices:
        """Confirm each instance's best candidate, and return the instances that gained.

        Candidates come in the device's units, and must promise ``share`` of the tolerance.
        """
        incumbent = self.value[index]
        gain = value * self.problem.value_unit[index] - share * self.goal.tolerance(incumbent)
        rows = np.flatnonzero(gain > incumbent)
        if not len(rows):
            return rows
        rows = rows[np.argsort(-gain[rows], kind="stable")]
        index, first = np.unique(index[rows], return_index=True)
        return self.accept(index, x[rows[first]] * self.problem.x_unit[index])

    def accept(self, index: Indices, x: Floats) -> Indices:
        """Confirm a point in the user's units for each instance, and return those that gained."""
        x, value = self.problem.confirm(index, x)
        better = value > self.value[index]
        gained: Indices = index[better]
        self.x[gained], self.value[gained] = x[better], value[better]
        return gained

    def record(self, index: Indices, bound: Floats | float = np.inf, pending: Any = 0) -> None:
        """Enter proven bounds, and add a step to the history if one is kept.

        Of each instance's boxes, ``pending`` have been counted but are not yet bounded.
        """
        self.bound[index] = np.minimum(self.bound[index], bound)
        if self.recorder is not None:
            bound = self.reconciled(index, self.bound[index])
            self.recorder.add(index, self.boxes[index] - pending, self.value[index], bound)

    def reconciled(self, index: Indices, bound: Floats) -> Floats:
        """Raise bounds that rounding left below their values. Any other shortfall is an error."""
        value, doubt = self.value[index], np.zeros(len(index))
        if (below := bound < value).any():
            doubt[below] = self.problem.doubt(index[below], self.x[index[below]], value[below])
        return reconciled(bound, value, doubt, index)

    def scaled_x(self, index: Indices) -> Floats:
        """Return the incumbents in the device's units, with zeros where there is none."""
        unit = self.problem.x_unit[index]
        return np.nan_to_num(self.x[index] / np.where(unit > 0, unit, 1))

    def unproven(self) -> Mask:
        with np.errstate(invalid="ignore"):
            return self.bound - self.value > self.goal.tolerance(self.value)

    def status(self) -> NDArray[np.str_]:
        proven = np.where(self.bound > -np.inf, "optimal", "infeasible")
        if self.essential.any():
            proven = np.where(self.essential, np.where(self.bound > -np.inf, *ESSENTIAL), proven)
        return np.where(self.unproven(), np.array(CAUSES)[self.cause], proven)
