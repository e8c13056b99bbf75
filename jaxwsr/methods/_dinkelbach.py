"""Dinkelbach's method for global efficiency, with a true bound at every round.

Let λ be an efficiency that some point attains, or 0, and let P be the static power. Wherever the
efficiency is at least λ, it is at most ``(Σ rate - λ inefficiency @ power) / P``. So a bound on
that priced sum rate, however loose, bounds the efficiency too. Its best point gives the next λ.
"""

import dataclasses

import numpy as np

from jaxwsr._objectives import PricedRate
from jaxwsr._search.ledger import Ledger
from jaxwsr._search.protocol import Indices, Method
from jaxwsr.methods._base import Posed, Run
from jaxwsr.methods._mixed.settings import Bisection, Mmp, Monotonic
from jaxwsr.methods._prices.method import PriceMethod
from jaxwsr.methods._rounds import may_go_on
from jaxwsr.methods._utility_recipes import mixed_method
from jaxwsr.models._network import Network
from jaxwsr.models._network.rate_bounds import NetworkSystem
from jaxwsr.models._network.system import PowerControl
from jaxwsr.models._powered import MARGIN
from jaxwsr.models._problem import Utility

_INNER = {"auto": None, "mmp": Mmp(), "monotonic": Monotonic()}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Dinkelbach:
    """Method ``"dinkelbach"``: global efficiency as a sequence of sum rates with a price on power.

    Attributes:
        inner: The method for those: ``"auto"``, ``"mmp"``, ``"monotonic"``, or the settings of one.
    """

    inner: str | Mmp | Monotonic = "auto"

    def __post_init__(self) -> None:
        if not isinstance(self.inner, Bisection) and self.inner not in tuple(_INNER):
            raise ValueError(f"inner is {self.inner!r:.60}; use one of {list(_INNER)}")


def prove(problem: Utility, ledger: Ledger, run: Run, settings: Dinkelbach) -> None:
    inner = _INNER[settings.inner] if isinstance(settings.inner, str) else settings.inner
    if isinstance(inner, Monotonic) and not isinstance(problem.system, NetworkSystem):
        raise ValueError("inner='monotonic' applies only to a Network; use 'auto' or 'mmp'")
    index = np.arange(len(ledger.value))
    while len(index := index[may_go_on(ledger, index)]):
        before = ledger.value[index]
        _round(problem, ledger, run, inner, index)
        index = index[ledger.value[index] > before]


def _round(
    problem: Utility, ledger: Ledger, run: Run, inner: Bisection | None, index: Indices
) -> None:
    """Solve the priced problems to half the tolerance, so that a small gain is a proof."""
    objective, efficiency = problem.take(index), np.maximum(ledger.value[index], 0)
    static = objective.static_power[:, None]
    # Rounding in these coefficients must not lower the priced problem's optimum.
    price = efficiency[:, None] * objective.inefficiency / static * (1 - MARGIN / 256)
    model, priced = problem.system.take(index), PricedRate((1 + MARGIN / 256) / static, price)
    posed: Posed
    method: Method
    if inner is None and isinstance(model, Network):
        posed = PowerControl(model, priced)
        method = PriceMethod(posed)
    else:
        posed = Utility(model, priced)
        method = mixed_method(posed, inner)
    goal = ledger.goal
    found = Ledger(posed, dataclasses.replace(goal, atol=goal.atol / 2, rtol=goal.rtol / 2))
    found.boxes[:] = ledger.boxes[index]
    known = np.flatnonzero(ledger.value[index] > -np.inf)
    found.accept(known, ledger.x[index[known]])
    run(method, found)

    ledger.boxes[index] = found.boxes
    ledger.cause[index] = found.cause
    ledger.bound[index] = np.minimum(ledger.bound[index], ledger.reconciled(index, found.bound))
    feasible = found.value > -np.inf
    ledger.accept(index[feasible], found.x[feasible])
