"""Dinkelbach's method for global efficiency, with a true bound at every round.

Let λ be an efficiency that some point attains, or 0, and let P be the static power. Wherever the
efficiency is at least λ, it is at most ``(Σ rate - λ inefficiency @ power) / P``. So a bound on
that priced sum rate, however loose, bounds the efficiency too. Its best point gives the next λ.
"""

import dataclasses
from typing import Any, cast

import numpy as np

from jaxwsr._core.arrays import MARGIN, Indices
from jaxwsr._objectives import GlobalEfficiency, PricedRate
from jaxwsr._search.ledger import ALL, Ledger
from jaxwsr.methods._base import BranchAndBound, Method, Run
from jaxwsr.methods._mixed.method import Bisection, LookAhead, Mmp, Monotonic
from jaxwsr.methods._prices.method import InterferencePrices
from jaxwsr.models._network.system import NetworkSystem
from jaxwsr.models._problem import RateProblem

_INNER: dict[str, BranchAndBound[Any]] = {
    "auto": LookAhead(),
    "mmp": Mmp(),
    "monotonic": Monotonic(),
}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Dinkelbach(Method[RateProblem]):
    """Method ``"dinkelbach"``: global efficiency as a sequence of sum rates with a price on power.

    Attributes:
        inner: The method for those: ``"auto"``, ``"mmp"``, ``"monotonic"``, or the settings of one.
    """

    _name, _objective = "dinkelbach", GlobalEfficiency
    inner: str | Mmp | Monotonic = "auto"

    def __post_init__(self) -> None:
        if not isinstance(self.inner, Bisection) and self.inner not in tuple(_INNER):
            raise ValueError(f"inner is {self.inner!r:.60}; use one of {list(_INNER)}")

    def _prove(self, problem: RateProblem, ledger: Ledger, run: Run) -> None:
        inner = _INNER[self.inner] if isinstance(self.inner, str) else self.inner
        if self.inner == "auto" and isinstance(problem.system, NetworkSystem):
            inner = InterferencePrices()
        if not isinstance(problem.system, inner._system):
            raise ValueError("inner='monotonic' applies only to a Network; use 'auto' or 'mmp'")
        index = np.arange(len(ledger.value))
        while len(index := index[ledger.may_go_on(index)]):
            before = ledger.value[index]
            _round(problem, ledger, run, inner, index)
            index = index[ledger.value[index] > before]


def _round(
    problem: RateProblem, ledger: Ledger, run: Run, inner: BranchAndBound[Any], index: Indices
) -> None:
    """Solve the priced problems to half the tolerance, so that a small gain is a proof."""
    objective = cast(GlobalEfficiency, problem.take(index))
    efficiency = np.maximum(ledger.value[index], 0)
    static = objective.static_power[:, None]
    # Rounding in these coefficients must not lower the priced problem's optimum.
    price = efficiency[:, None] * objective.inefficiency / static * (1 - MARGIN / 256)
    posed = inner._pose(problem.system.take(index), PricedRate((1 + MARGIN / 256) / static, price))
    found = Ledger(posed, ledger.goal.halved())
    found.spend(ALL, ledger.boxes[index])
    known = np.flatnonzero(ledger.value[index] > -np.inf)
    found.accept(known, ledger.x[index[known]])
    run(inner._kernels(posed), found)

    ledger.spend(index, found.boxes - ledger.boxes[index])
    ledger.stop(index, found.cause)
    ledger.tighten(index, ledger.reconciled(index, found.bound))
    feasible = found.value > -np.inf
    ledger.accept(index[feasible], found.x[feasible])
