"""A user's program as the search sees it: first points and bounds, and confirmed values."""

import dataclasses
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

import numpy as np

from jaxwsr._core.arrays import Dtype, Floats, Indices, Mask
from jaxwsr._core.batch import pages
from jaxwsr._core.checks import Numbers
from jaxwsr._tracking.goal import Goal
from jaxwsr._tracking.problem import Fault, Problem
from jaxwsr.models._program.evaluator import ROWS, Evaluator, Program
from jaxwsr.models._program.functions import Untracked
from jaxwsr.models._program.probe import probe

# A point that rounding leaves in doubt is moved by these shares of the box, in random directions.
_NUDGES = np.repeat([1e-14, 1e-12, 1e-10, 1e-7, 1e-5], 16)
# Once compiled, each stage gets this many seconds whatever the time limit, so that a batch of
# ordinary size always has its points and bounds.
_GRACE = 0.25
# What a point that rounding leaves in no doubt may cost: shares of the tolerance and of the value.
_OF_TOLERANCE, _OF_VALUE = 0.01, 1e-12
_Page = TypeVar("_Page")


class ProgramProblem(Problem):
    """A flat batch of a user's programs.

    Attributes:
        program: Its side on the device. If ``strict``, no isolated point counts as feasible.
        reads: Whether each output was seen to depend on x, and on y.
    """

    def __init__(self, program: Program, strict: bool = False) -> None:
        self.evaluator = evaluator = Evaluator(program)
        self.program = dataclasses.replace(evaluator.traced, strict=strict)
        self.shape, self.runs_user_code = evaluator.shape, evaluator.runs_user_code
        self.x_unit = np.ones((evaluator.count, evaluator.variables))
        self.value_unit = np.ones(evaluator.count)
        self.reads = np.zeros((len(evaluator.names), 2), bool)
        self.load = evaluator.load

    def fits(self, dtype: Dtype) -> Mask:
        if dtype == np.float32 and any(isinstance(f, Untracked) for f in self.program.functions):
            raise ValueError("this program's rounding cannot be tracked; use precision='float64'")
        return np.ones(self.evaluator.count, bool)

    def outset(self, goal: Goal) -> tuple[Floats, Floats, Floats]:
        """Try the lowest corner, the centre and the highest corner. Then probe, and bound the box.

        All of that is done as time allows. An instance that was not probed keeps an infinite
        bound, since any other would rest on a claim that nothing has checked. The time is up by
        then, so no search gives it one either.
        """
        self._goal = goal
        x, value, bound = np.nan * self.x_unit, -np.inf * self.value_unit, np.inf * self.value_unit
        for index in _in_time(goal, pages(self.evaluator.count, ROWS)):
            points = np.multiply.outer([0, 0.5, 1], self.x_unit[index])
            merits = np.array([self._judge(index, point)[1] for point in points])
            rows = np.flatnonzero(merits.max(0) > -np.inf)
            best = points[merits.argmax(0)[rows], rows]
            x[index[rows]], value[index[rows]] = self.confirm(index[rows], best)
        for index, reads in _in_time(goal, probe(self.evaluator)):
            self.reads |= reads
            ones = self.x_unit[index]
            whole = self.program.summary(self.evaluator.corners(index, 0 * ones, ones))
            bound[index] = np.where(whole.excluded, -np.inf, np.fmin(whole.bound, np.inf))
        return x, value, bound

    def confirm(self, index: Indices, x: Floats) -> tuple[Floats, Floats]:
        """Evaluate points, and move those that miss a constraint or may."""
        value, merit = self._judge(index, x)
        at_a_jump = self.evaluator.may_jump and self._is_at_a_jump(index, x, value)
        doubted = np.flatnonzero((merit < value) | (value == -np.inf) | at_a_jump)
        if len(doubted):
            moves = np.random.default_rng(0).uniform(-1, 1, (len(_NUDGES), x.shape[1]))
            moves = np.vstack([0 * moves[0], _NUDGES[:, None] * moves])
            near = np.clip(x[doubted, None] + moves, 0, 1)
            found = self._judge(index[doubted].repeat(len(moves)), near.reshape(-1, x.shape[1]))
            values, merits = (each.reshape(near.shape[:2]) for each in found)
            best, x = (np.arange(len(near)), merits.argmax(1)), x.copy()
            x[doubted], value[doubted] = near[best], values[best]
        return x, value

    def _judge(self, index: Indices, x: Floats) -> tuple[Floats, Floats]:
        """Return the points' values, or ``-inf``; and the same less the premium if in doubt.

        A point is in doubt if another way of rounding could break a constraint or cost it value.
        """
        found = _, low, high = self.evaluator.corners(index, x, x)
        point = self.program.summary(found)
        value: Floats = np.where(point.met, point.estimate, -np.inf)
        for row in np.flatnonzero(value == np.inf)[:1]:
            call = self.evaluator.call(index[row], 0, x[row], x[row])
            where = self.evaluator.instance(index[row])
            raise ValueError(f"{call} is infinite{where}; exclude that point")
        discounted = value - self._premium(value)
        sure = (high[:, 1:] <= 0).all(1) & (low[:, 0] >= discounted)
        return value, np.where(sure, value, discounted)

    def doubt(self, index: Indices, x: Floats, value: Floats) -> Floats:
        _, low, _ = self.evaluator.corners(index, x, x)
        doubt: Floats = np.maximum(value - low[:, 0], 0)
        return doubt

    def describe(self, x: Floats) -> dict[str, Numbers]:
        return {"x": self.evaluator.position(np.arange(self.evaluator.count), x)}

    def error_for(self, fault: Fault, instance: int, x: Floats) -> Exception:
        index = np.array([instance])
        point = self.evaluator.position(index, x[None])[0].tolist()
        place = f"a box around x={point}{self.evaluator.instance(instance)}"
        if fault == Fault.NOT_MONOTONIC:
            return ValueError(
                f"the program is not mixed monotonic: the corners of {place} do worse than that "
                "point; each function must rise in x and fall in y"
            )
        self._judge(index, x[None])  # If the point itself is NaN, this names the call.
        return ValueError(
            f"the objective or a constraint is NaN at the corners of {place}; each must have a "
            "value for all x and y between lower and upper, in the precision of the search"
        )

    def _is_at_a_jump(self, index: Indices, x: Floats, value: Floats) -> Mask:
        """The device rounds a point in its own way, and may have seen it on the better side."""
        box = np.clip([x - _NUDGES[0], x + _NUDGES[0]], 0, 1)
        beside = self.evaluator.corners(index, *box)[0, :, 0]
        with np.errstate(invalid="ignore"):
            return np.asarray(beside - value > self._premium(value))

    def _premium(self, value: Floats) -> Floats:
        """Return how much of each value may be given up for a point that is in no doubt."""
        share = _OF_TOLERANCE * self._goal.tolerance(value)
        return np.asarray(np.maximum(share, _OF_VALUE * np.abs(value)))


def _in_time(goal: Goal, pages: Iterable[_Page]) -> Iterator[_Page]:
    deadline = None
    for page in pages:
        yield page
        deadline = deadline or max(goal.deadline, time.monotonic() + _GRACE)
        if time.monotonic() > deadline:
            return
