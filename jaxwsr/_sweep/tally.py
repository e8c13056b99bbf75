"""The best that any attempt has found for each instance of a sweep."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxwsr._core.contradiction import reconciled
from jaxwsr._core.solution import Solution
from jaxwsr._tracking.goal import Goal
from jaxwsr._tracking.results import CAUSES, ESSENTIAL
from jaxwsr.files._results import rows
from jaxwsr.files._variable import Array

# The one status that another attempt may change under the same limits.
UNFINISHED = "time_limit"
_STATUS = np.dtype("S24")
# Untried, or stopped by a limit. Any other status is final.
_OPEN = np.array(["", *CAUSES], _STATUS)
_ESSENTIAL = np.array(ESSENTIAL, _STATUS)
# How far rounding may put one attempt's value above another's bound. Each solve has held its own
# to the model's allowance; this one must serve all models.
_DOUBT = 1e-9
# The one detail that does not follow from the point.
_ORIGINAL = "original_bound"


def as_chunk(index: Array, solution: Solution) -> dict[str, Array]:
    """Return a solution's fields with one batch axis, and the instances that they belong to."""
    chunk = rows(solution)
    if _ORIGINAL in solution.details:
        chunk[_ORIGINAL] = solution.details[_ORIGINAL].reshape(-1)
    return chunk | {"status": chunk["status"].astype(_STATUS), "index": index}


class Tally:
    """A row for each instance. Entering a chunk twice changes nothing."""

    def __init__(self, size: int, example: Solution, atol: float, rtol: float) -> None:
        self._goal = Goal(float(atol), float(rtol), deadline=math.inf, max_boxes=math.inf)
        self._columns = {
            name: np.zeros((size, *array.shape[1:]), _STATUS if name == "status" else array.dtype)
            for name, array in rows(example).items()
        }
        for column in self._columns.values():
            if column.dtype.kind == "f":
                column[:] = np.nan
        self._columns["value"][:], self._columns["bound"][:] = -np.inf, np.inf
        self._original: Array | None = None
        self._method = example.method

    def enter(self, chunk: Mapping[str, Array], reopened: Sequence[str] = ()) -> None:
        """Keep the better point and the tighter bound: those of every attempt are true.

        Instances with a status in ``reopened`` count as unfinished, and so do those that were
        proven to a looser tolerance.
        """
        columns, index, chunk = self._columns, chunk["index"], self._judged(chunk)
        if _ORIGINAL in chunk:
            if self._original is None:
                self._original = np.full_like(columns["bound"], np.inf)
            self._original[index] = np.minimum(self._original[index], chunk[_ORIGINAL])
        better = chunk["value"] >= columns["value"][index]
        for name in columns.keys() - {"bound", "boxes", "status"}:
            columns[name][index[better]] = chunk[name][better]
        value = columns["value"][index]
        # A final status may claim less than "optimal" does, and it qualifies the bound for good.
        held = columns["status"][index]
        status = np.where(np.isin(held, _OPEN), chunk["status"].astype(_STATUS), held)
        status[np.isin(status, np.array(reopened, _STATUS))] = UNFINISHED
        bound = np.minimum(columns["bound"][index], chunk["bound"])
        # Such a bound holds only for some points, and another may be worth more.
        bound = np.where(np.isin(status, _ESSENTIAL), np.maximum(bound, value), bound)
        bound = reconciled(bound, value, _DOUBT * (1 + np.abs(value)), index)
        # Attempts that each stopped short may prove an instance together.
        stopped = np.isin(status, _OPEN)
        with np.errstate(invalid="ignore"):
            status[stopped & (bound - value <= self._goal.tolerance(value))] = "optimal"
        status[stopped & (bound == -np.inf)] = "infeasible"
        columns["bound"][index], columns["status"][index] = bound, status
        columns["boxes"][index] = np.maximum(columns["boxes"][index], chunk["boxes"])

    def _judged(self, chunk: Mapping[str, Array]) -> Mapping[str, Array]:
        """Take back each claim of optimality that does not hold at this tolerance."""
        status, value, bound = chunk["status"].astype(_STATUS), chunk["value"], chunk["bound"]
        with np.errstate(invalid="ignore"):
            is_wide = bound - value > self._goal.tolerance(value)
        is_essential = is_wide & np.isin(status, _ESSENTIAL)
        status[is_essential | (is_wide & (status == b"optimal"))] = UNFINISHED
        # Without its status, a bound on some of the points would pass for one on all.
        return {**chunk, "status": status, "bound": np.where(is_essential, np.inf, bound)}

    def untried(self) -> Array:
        return np.flatnonzero(self._columns["status"] == b"")

    def unfinished(self, index: Array) -> Array:
        """Return those of these instances that are still to do."""
        return index[np.isin(self._columns["status"][index], [b"", UNFINISHED.encode()])]

    def standing(self, index: Array) -> tuple[Array, Array]:
        """Return the values and the bounds of these instances."""
        return self._columns["value"][index], self._columns["bound"][index]

    def queue(self) -> Array:
        """Return all that is still to do, with the instances that have resisted before last."""
        boxes = self._columns["boxes"]
        index = self.unfinished(np.arange(len(boxes)))
        return index[np.argsort(boxes[index] > 0, kind="stable")]

    def solution(self, shape: tuple[int, ...]) -> Solution:
        fields: dict[str, Any] = {
            name: a.reshape(shape + a.shape[1:]) for name, a in self._columns.items()
        }
        if self._original is not None:
            fields["details"] = {_ORIGINAL: np.fmax(self._original.reshape(shape), fields["value"])}
        width = np.strings.str_len(fields["status"]).max(initial=1)
        return Solution(
            method=self._method, **fields | {"status": fields["status"].astype(f"U{width}")}
        )
