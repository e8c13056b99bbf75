"""The methods that branch on a mixed monotonic program's variables, and bound at the corners."""

import dataclasses
from typing import Any, TypeAlias

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxwsr._core.arrays import Dtype, Indices, below
from jaxwsr._search.protocol import FirstBoxes, Kernels
from jaxwsr.methods._base import ALL_BUT_LEVELS, ANY_TOPOLOGY, BranchAndBound
from jaxwsr.methods._mixed.kernel import Bisect
from jaxwsr.methods._mixed.local import CoordinateSearch
from jaxwsr.methods._mixed.rates import RateProgram
from jaxwsr.models._monotonic import MixedProgram, Topped
from jaxwsr.models._network.rate_bounds import difference_rates
from jaxwsr.models._network.system import NetworkSystem
from jaxwsr.models._problem import NetworkProblem, ProblemData, RateProblem
from jaxwsr.models._program.problem import ProgramProblem

Mixed: TypeAlias = RateProblem | ProgramProblem


class MixedKernels(Kernels[Any]):
    """By default it looks ahead, to choose each split."""

    def __init__(self, problem: Mixed, program: MixedProgram[Any] | None = None) -> None:
        variables = problem.x_unit.shape[1]
        self._problem, self.width = problem, 2 * variables
        self.program = program or _program_of(problem)
        self.first_boxes = first_box
        self.examine = Bisect(self.program, look_ahead=True)
        self.improve = CoordinateSearch(self.program)
        if not isinstance(problem, ProgramProblem):
            self.bulk = 2 * variables * problem.system.entries  # Both halves along every side.
        # From the first box's lowest corner, its centre and its highest corner.
        self.starts = np.outer([0, 0.5, 1], np.ones(variables))

    def load(self, index: Indices, dtype: Dtype) -> Topped:
        return self._problem.load(index, dtype)


def first_box(data: Topped, x: Array) -> FirstBoxes:
    low = jnp.zeros_like(data.top)
    if isinstance(data, ProblemData) and data.limits.floor is not None:
        low = below(data.limits.floor)
    return FirstBoxes(jnp.concatenate([low, data.top]))


def _program_of(problem: Mixed) -> MixedProgram[Any]:
    if isinstance(problem, ProgramProblem):
        return problem.program
    return RateProgram(problem.system.rates_over, type(problem.objective))


class LookAhead(BranchAndBound[Mixed]):
    """The default wherever nothing more is known of a model or an objective."""

    _own_name = "look-ahead"
    _takes_programs, _honours = True, ALL_BUT_LEVELS

    def _kernels(self, problem: Mixed) -> MixedKernels:
        return MixedKernels(problem)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Bisection(BranchAndBound[Mixed]):
    """What the methods that halve a box's longest side have in common."""

    oldest_first: bool = False
    reduce: bool = False

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not isinstance(value, bool):
                raise TypeError(f"{name} must be True or False, not {value!r:.60}")

    def _kernels(self, problem: Mixed) -> MixedKernels:
        kernels = MixedKernels(problem, self._program(problem))
        kernels.examine = Bisect(kernels.program, reduce=self.reduce)
        kernels.oldest_first = self.oldest_first
        return kernels

    def _program(self, problem: Any) -> MixedProgram[Any]:
        return _program_of(problem)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Mmp(Bisection):
    """Method ``"mmp"``: mixed monotonic bounds (Matthiesen et al. 2020, Algorithm 1).

    Attributes:
        oldest_first: Take boxes in the order of their creation, and not by their bounds.
        reduce: Before bounding a box, cut off the slices that cannot hold a better point.
    """

    _name, _takes_programs, _honours = "mmp", True, ALL_BUT_LEVELS


@dataclasses.dataclass(frozen=True, kw_only=True)
class Monotonic(Bisection):
    """Method ``"monotonic"``: each rate as the difference of two increasing functions.

    Attributes:
        oldest_first: Take boxes in the order of their creation, and not by their bounds.
        reduce: Before bounding a box, cut off the slices that cannot hold a better point.
    """

    _name, _system = "monotonic", NetworkSystem
    _honours = ALL_BUT_LEVELS - ANY_TOPOLOGY

    def _program(self, problem: NetworkProblem) -> RateProgram:
        return RateProgram(difference_rates, type(problem.objective))
