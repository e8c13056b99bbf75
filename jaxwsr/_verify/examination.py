"""Check a result a piece at a time, and report what was found."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxwsr._verify.claims import WRONG_VALUE, Claims, Fault
from jaxwsr._verify.models import Array
from jaxwsr._verify.problem import Problem
from jaxwsr._verify.search import CLIMBERS, MOVES, Points, search


def entries(model: Any) -> int:
    """Return the size of the search's largest array, for one instance."""
    numbers = np.prod(model._cores().get("channels", model.links))
    numbers *= getattr(model, "channel_count", 1)
    if hasattr(model, "_region"):
        numbers = max(model._region.union.shape)
    return CLIMBERS * MOVES * int(numbers)


class Examination:
    """The findings on a batch of this shape.

    Attributes:
        faults: How many instances are false in each way.
        untested: How many instances have each status whose bound is not tested.
    """

    def __init__(
        self, shape: tuple[int, ...], atol: float, rtol: float, tries: int, seed: int
    ) -> None:
        self._shape, self._tolerances, self._tries, self._seed = shape, (atol, rtol), tries, seed
        self.faults: Counter[str] = Counter()
        self.untested: Counter[str] = Counter()
        self._first: dict[str, str] = {}
        self._points = self._bounds = self._optima = self._found_again = 0

    def add(self, index: Array, model: Any, objective: Any, columns: Mapping[str, Array]) -> None:
        """Check the instances at these flat positions, given as a flat batch."""
        with np.errstate(all="ignore"):  # A false result may hold any number.
            problem = Problem(model, objective)
            claims = Claims(problem.model.point(columns), columns, *self._tolerances)
            ends = search(problem, claims.x[:, None], self._tries, self._seed)
            rival = Points._make(a.swapaxes(1, 2) for a in ends).best().x[:, 0]
            faults = *claims.of_points(problem), *claims.of_statuses()
            for fault in *faults, *claims.of_bounds(problem, rival):
                self._enter(fault, index)
            unaided = np.where(ends.shortfall == 0, ends.value, -np.inf)[:, 1:, 0].max(1)
            optimal = claims.status == "optimal"
            self._found_again += (optimal & (unaided >= claims.value - claims.tolerance)).sum()
        self._points += claims.has_point.sum()
        self._bounds += claims.has_bound.sum()
        self._optima += optimal.sum()
        self.untested.update(claims.status[~claims.has_bound].tolist())

    @property
    def nothing_fits(self) -> bool:
        """Whether every value is wrong, as with the wrong channels."""
        return bool(0 < self._points == self.faults[WRONG_VALUE])

    def report(self) -> list[str]:
        """Return a line for each kind of fault, or else for each kind of check."""
        lines = [
            f"FALSE for {count:,} instance{'s' * (count > 1)}: {text}\n  {self._first[text]}"
            for text, count in self.faults.items()
        ]
        if not lines:
            lines = [
                f"Points: all {self._points:,} are feasible, and worth what the result says",
                f"Bounds: all {self._bounds:,} fit their statuses, and withstood "
                f"{self._tries:,} tries each",
            ]
            if self._optima:
                lines.append(
                    f"Search: unaided, it came within the tolerance of {self._found_again:,} of "
                    f"the {self._optima:,} optima"
                )
        return lines + [
            f"NOT TESTED: {count:,} with the status {status!r}, whose bound need not hold for "
            "every feasible point"
            for status, count in self.untested.items()
        ]

    def _enter(self, fault: Fault, index: Array) -> None:
        if not fault.found.any():
            return
        self.faults[fault.text] += int(fault.found.sum())
        row = fault.found.argmax()
        place = list(map(int, np.unravel_index(index[row], self._shape or (1,))))
        shown = (
            f"{name} {array[row].squeeze().tolist()}" for name, array in fault.evidence.items()
        )
        self._first.setdefault(fault.text, f"first at {place}: {', '.join(shown)}")
