"""What a result claims about each instance, and the ways in which that can be false."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from jaxwsr._verify.models import ROUNDING, Array
from jaxwsr._verify.problem import Problem

# The statuses whose bound is claimed for every feasible point.
_STOPPED = ("time_limit", "box_limit", "memory_limit", "precision_limit", "relaxation_limit")
_BOUNDED = ("optimal", "infeasible", *_STOPPED)

WRONG_VALUE = "the value is not what the point is worth"


class Fault(NamedTuple):
    """One way to be false, the instances that are, and the arrays that show it."""

    text: str
    found: Array
    evidence: Mapping[str, Array]


class Claims:
    """A result's columns for a flat batch.

    Attributes:
        has_point: Whether a feasible point is claimed.
        has_bound: Whether the status is one whose bound holds for the whole problem.
        tolerance: The largest gap that ``"optimal"`` allows.
    """

    def __init__(self, x: Array, columns: Mapping[str, Array], atol: float, rtol: float) -> None:
        self._columns = columns
        self.x, self.value, self.bound = x, columns["value"], columns["bound"]
        self.status = columns["status"]
        self.has_point = self.value != -np.inf
        self.has_bound = np.isin(self.status, _BOUNDED)
        self.tolerance = np.maximum(atol, rtol * abs(np.where(self.has_point, self.value, 0)))

    def of_points(self, problem: Problem) -> Iterator[Fault]:
        """Hold each point against the constraints, and recompute all that follows from it."""
        model, x = problem.model, self.x[:, None]
        fields = model.fields(x)
        rates = fields["rates"]

        def fault(text: str, found: Array, **evidence: Array) -> Fault:
            return Fault(text, self.has_point & found.reshape(len(x), -1).any(1), evidence)

        inside = (x >= 0) & (x <= model.upper) & np.isfinite(x)
        yield fault("the point is outside its limits", ~inside, x=x, limits=model.upper)
        low = x < model.lower * (1 - ROUNDING)
        yield fault("the point is below its floor", low, x=x, floor=model.lower + 0 * x)
        if model.levels is not None:
            between = (x[..., None] != model.levels).all(-1)
            yield fault("the point is not at one of its levels", between, x=x)
        spent = x @ model.shares
        over = spent > model.limits * (1 + ROUNDING)
        yield fault("the point breaks a budget", over, spent=spent, limits=model.limits)
        short = rates + model.error(rates) < model.min_rate
        yield fault("the point misses a minimum rate", short, rates=rates, minimum=model.min_rate)
        if model.sums is not None:
            sums, least = rates @ model.sums[0], model.sums[1]
            short = sums + model.error(sums) < least
            yield fault("the point misses a minimum sum of rates", short, sums=sums, minimum=least)
        for text, found, evidence in model.breaches(x, self._columns):
            yield fault(text, found, **evidence)
        for name, true in fields.items():
            stored = self._columns[name].reshape(len(x), 1, -1)
            differs = ~(abs(stored - true) <= model.error(true))
            yield fault(f"{name!r} does not follow from x", differs, stored=stored, true=true)
        true, stored = problem.value(x, rates), self.value[:, None]
        agrees = np.isfinite(true) & (abs(stored - true) <= problem.doubt(x, rates))
        yield fault(WRONG_VALUE, ~agrees, stored=stored, true=true)

    def of_statuses(self) -> Iterator[Fault]:
        """Hold each status against the value and the bound."""
        gap, status = self.bound - self.value, self.status
        both = {"status": status, "value": self.value, "bound": self.bound}
        below = self.has_bound & ~(self.bound >= self.value)
        yield Fault("the bound is not at or above the value", below, both)
        wide = (status == "optimal") & ~(gap <= self.tolerance)
        yield Fault("it is called optimal, but its gap is over the tolerance", wide, both)
        mixed = self.has_bound & ((status == "infeasible") != (self.bound == -np.inf))
        yield Fault("'infeasible' and a bound of -inf do not go together", mixed, both)
        for name, true in ("gap", gap), ("optimal", status == "optimal"):
            stored = self._columns.get(name, true)
            differs = ~np.isclose(stored, true, rtol=ROUNDING, atol=0, equal_nan=True)
            yield Fault(f"{name!r} contradicts the other entries", differs, both | {name: stored})

    def of_bounds(self, problem: Problem, x: Array) -> Iterator[Fault]:
        """Hold each bound against a rival point, ``[instance, 1, variable]``, within the limits."""
        rates = problem.model.rates(x)
        value = problem.value(x, rates)
        feasible = self.has_bound & ((problem.shortfall(x, rates) == 0) & (value > -np.inf))[:, 0]
        empty = self.status == "infeasible"
        yield Fault(
            "it is called infeasible, but this point is feasible", feasible & empty, {"x": x}
        )
        beaten = feasible & ~empty & ((value - problem.doubt(x, rates))[:, 0] > self.bound)
        evidence = {"x": x, "value": value, "bound": self.bound}
        yield Fault("a feasible point beats the bound", beaten, evidence)
