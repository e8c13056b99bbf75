"""Dinkelbach's method for a global efficiency or a user's ratio, with a true bound at every round.

Let λ be an efficiency that some point attains, or 0, and let P be the static power. Wherever the
efficiency is at least λ, it is at most ``(Σ rate - λ inefficiency @ power) / P``. So a bound on
that priced sum rate, however loose, bounds the efficiency too. Its best point gives the next λ.
For a user's ratio, a proven floor under the denominator takes the place of P.
"""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar, TypeAlias, cast

import numpy as np

from jaxwsr._core.arrays import MARGIN, Floats, Indices
from jaxwsr._objectives import GlobalEfficiency, Objective, PricedRate
from jaxwsr._tracking.problem import Problem
from jaxwsr._tracking.results import ALL, Results
from jaxwsr.methods._base import BranchAndBound, Method, Run
from jaxwsr.methods._levels.method import Levels, PricesAndFlips
from jaxwsr.methods._mixed.method import Bisection, LookAhead, Mmp, Monotonic
from jaxwsr.methods._mmse.method import MmsePrices
from jaxwsr.methods._polyblock.method import Polyblock
from jaxwsr.methods._prices.method import InterferencePrices
from jaxwsr.methods._rate_region.method import LinearRelaxation
from jaxwsr.methods._sit.method import Sit
from jaxwsr.models._base import Model
from jaxwsr.models._problem import ModelProblem
from jaxwsr.models._program.evaluator import Program
from jaxwsr.models._program.problem import ProgramProblem
from jaxwsr.models._regions.system import RegionSystem
from jaxwsr.models._system import RateSystem

_Posed: TypeAlias = ModelProblem[Any] | ProgramProblem
_Inner: TypeAlias = BranchAndBound[Any]
# Each name takes the first of its methods that applies.
_INNER: dict[str, tuple[_Inner, ...]] = {
    "auto": (
        *(InterferencePrices(), PricesAndFlips(), Levels()),
        *(MmsePrices(), LookAhead(), LinearRelaxation()),
    ),
    "mmp": (Mmp(),),
    "monotonic": (Monotonic(),),
    "polyblock": (Polyblock(),),
    "sit": (Sit(),),
}
_PRICED = PricedRate(1, 0)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Dinkelbach(Method[_Posed]):
    """Method ``"dinkelbach"``: a ratio as a sequence of problems with a price on its denominator.

    It takes `jaxwsr.GlobalEfficiency`, and a program of `jaxwsr.maximize` with a ``denominator``.

    Attributes:
        inner: The method for those problems, or its settings: ``"auto"``; ``"mmp"``, except for a
            rate region; ``"monotonic"``, for a network; ``"polyblock"``, for a program; or
            ``"sit"``, for a program or a rate region. The bound always holds for all points.
    """

    _name, _objective, _takes_programs = "dinkelbach", GlobalEfficiency, True
    _system: ClassVar[Any] = RateSystem | RegionSystem
    _honours = Levels._honours
    inner: str | Mmp | Monotonic | Polyblock | Sit = "auto"

    def __post_init__(self) -> None:
        is_settings = isinstance(self.inner, Bisection | Polyblock | Sit)
        if not is_settings and self.inner not in tuple(_INNER):
            raise ValueError(f"inner is {self.inner!r:.60}; use one of {list(_INNER)}")

    @classmethod
    def _applies(cls, model: Model | Program, objective: Objective) -> bool:
        is_ratio = not isinstance(model, Program) or model.denominator is not None
        return is_ratio and super()._applies(model, objective)

    def _prove(self, problem: _Posed, results: Results, run: Run) -> None:
        index = np.arange(len(results.value))
        pose: Callable[[_Inner, Indices, Floats], Problem]
        if isinstance(problem, ProgramProblem):
            inner = self._inner_for(problem.evaluator.source)
            index = index[results.may_go_on(index)]
            floor = _floor(problem, results, run, index)
            index, pose = index[floor[index] > 0], partial(_priced_ratio, problem, floor)
        else:
            inner, pose = self._inner_for(problem.model), partial(_priced_rate, problem)
        while len(index := index[results.may_go_on(index)]):
            before = results.value[index]
            price = np.where(before > -np.inf, before, 0)
            _round(pose(inner, index, price), results, run, inner, index, price)
            index = index[results.value[index] > before]

    def _inner_for(self, model: Model | Program) -> _Inner:
        for method in _INNER[self.inner] if isinstance(self.inner, str) else (self.inner,):
            if method._applies(model, _PRICED):
                return method
        usable = [n for n, each in _INNER.items() if any(m._applies(model, _PRICED) for m in each)]
        task = "program" if isinstance(model, Program) else type(model).__name__
        raise ValueError(f"inner={self.inner!r} does not apply to this {task}; use one of {usable}")


def _round(
    posed: Problem, results: Results, run: Run, inner: _Inner, index: Indices, price: Floats
) -> None:
    """Solve the priced problems to half the tolerance, so that a small gain is a proof."""
    found = Results(posed, results.goal.halved())
    found.spend(ALL, results.boxes[index])
    known = np.flatnonzero(results.value[index] > -np.inf)
    found.accept(known, results.x[index[known]])
    if isinstance(inner, Sit):
        inner._prove(cast(Any, posed), found, run)
    else:
        run(inner._kernels(posed), found)

    results.spend(index, found.boxes - results.boxes[index])
    results.stop(index, found.cause)
    bound = found.bound if found.original_bound is None else found.original_bound
    bound = np.where(bound > -np.inf, np.maximum(bound, price), bound)
    results.tighten(index, results.reconciled(index, bound))
    feasible = found.value > -np.inf
    results.accept(index[feasible], found.x[feasible])


def _priced_rate(
    problem: ModelProblem[Any], inner: BranchAndBound[Problem], index: Indices, efficiency: Floats
) -> Problem:
    objective = cast(GlobalEfficiency, problem.take(index))
    static = objective.static_power[:, None]
    # Rounding in these coefficients must not lower the priced problem's optimum.
    price = efficiency[:, None] * objective.inefficiency / static * (1 - MARGIN / 256)
    model = problem.model._take(problem.shape, index)
    return inner._pose(model, PricedRate((1 + MARGIN / 256) / static, price))


def _priced_ratio(
    problem: ProgramProblem,
    floor: Floats,
    inner: BranchAndBound[Problem],
    index: Indices,
    price: Floats,
) -> Problem:
    return inner._pose(problem.evaluator.priced(index, price, floor[index]), _PRICED)


def _floor(problem: ProgramProblem, results: Results, run: Run, index: Indices) -> Floats:
    """Prove a number that no denominator goes below. It is 0 where a limit came first.

    It is at least half the true least, which takes no search if the denominators only rise.
    """
    floor, evaluator = np.zeros(len(results.value)), problem.evaluator
    if not len(index):
        return floor
    posed = ProgramProblem(evaluator.negated_denominator(index))
    try:
        found = Results(posed, dataclasses.replace(results.goal, atol=0, rtol=0.5))
    except ValueError as error:
        error.add_note("that objective is -min(denominator(y, x)), with x and y swapped")
        raise
    if (found.value < 0).all():
        LookAhead()._prove(posed, found, run)
    for row in np.flatnonzero(found.value >= 0)[:1]:
        x = evaluator.position(index[[row]], found.x[[row]])[0].tolist()
        raise ValueError(
            f"denominator is {0 - found.value[row]:g} at x={x}{evaluator.instance(index[row])}; it "
            "must be positive for all x between lower and upper"
        )
    results.spend(index, found.boxes)
    results.stop(index, found.cause)
    floor[index] = np.maximum(-found.bound, 0)
    return floor
