"""The method ``"sinr"``."""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import get_args

from jax import Array

from jaxwsr._core import checks
from jaxwsr._objectives import Objective, SumRate
from jaxwsr.methods._base import ANY_TOPOLOGY, BranchAndBound
from jaxwsr.methods._sinr.boxes import SinrKernels
from jaxwsr.methods._sinr.kernel import Bound, Branching, ExamineCorners, Incumbent
from jaxwsr.methods._sinr.rate_function import checked_rate
from jaxwsr.methods._sinr.system import OwnRateSystem, SinrProblem, SinrSystem
from jaxwsr.models._base import Model
from jaxwsr.models._network.system import NetworkSystem
from jaxwsr.models._problem import ModelProblem
from jaxwsr.models._program.evaluator import Program


@dataclasses.dataclass(frozen=True, kw_only=True)
class Sinr(BranchAndBound[SinrProblem]):
    """Branch and bound on boxes of SINRs (Weeraddana et al. 2011): the method ``"sinr"``.

    The paper minimises, so its lower bounds are ``bound`` and its upper bounds ``incumbent``. It
    takes infinite gains and multicast too.

    Attributes:
        bound: ``"basic"`` takes a box's upper corner. ``"improved"`` first lowers each link's SINR
            to what it can reach while the others are at their lowest.
        incumbent: ``"basic"`` takes the lower corner. ``"improved"`` raises the best single link
            from there, and ``"cgp"`` goes on by complementary geometric programming.
        branching: ``"longest"`` halves the longest edge, as the paper does. ``"rate"`` shrinks the
            box to its bound's corner and halves the widest weighted rate, often saving boxes.
        rate: Replaces ``log2(1 + sinr)`` in the objective, the minimum rates and the solution. It
            maps an array of SINRs, after the SINR gap, to rates in bit, entry by entry and in
            ``jax.numpy``. It must be 0 at 0 and never fall. It is evaluated in float64 only.
            The solution gets the detail ``"custom_rate"``, and `score` and `verify` refuse it.
    """

    _name, _system, _objective = "sinr", NetworkSystem, SumRate
    _own_system, _honours = SinrSystem, ANY_TOPOLOGY | {"sinr_cap"}
    bound: Bound = "improved"
    incumbent: Incumbent = "improved"
    branching: Branching = "rate"
    rate: Callable[[Array], Array] | None = None

    def __post_init__(self) -> None:
        checks.choice("bound", self.bound, get_args(Bound))
        checks.choice("incumbent", self.incumbent, get_args(Incumbent))
        checks.choice("branching", self.branching, get_args(Branching))
        if self.rate is not None:
            if self.incumbent == "cgp":
                raise ValueError(
                    "incumbent 'cgp' needs the rate log2(1 + sinr); use 'improved', or no rate"
                )
            checked_rate(self.rate)

    def _pose(self, model: Model | Program, objective: Objective) -> SinrProblem:
        if self.rate is None or isinstance(model, Program):
            return super()._pose(model, objective)
        return ModelProblem(model, objective, partial(OwnRateSystem, rate=checked_rate(self.rate)))

    def _kernels(self, problem: SinrProblem) -> SinrKernels:
        rate = problem.system.rate if isinstance(problem.system, OwnRateSystem) else None
        return SinrKernels(
            problem, ExamineCorners(self.bound, self.incumbent, self.branching, rate)
        )
