"""The method ``"polyblock"``, for a network, a rate region and a user's program."""

import dataclasses
from typing import Any, ClassVar, Literal, TypeAlias, get_args

import numpy as np

from jaxwsr._core import checks
from jaxwsr._objectives import MinRate, Objective, SumRate
from jaxwsr._search.protocol import Kernels
from jaxwsr.methods._base import BranchAndBound
from jaxwsr.methods._mixed.method import MixedKernels
from jaxwsr.methods._polyblock.decomposition import DecompositionKernels
from jaxwsr.methods._polyblock.differences import DifferenceKernels
from jaxwsr.methods._polyblock.lifted import LiftedKernels
from jaxwsr.methods._polyblock.mapel import examine_least_rate, examine_rates, examine_sum_rate
from jaxwsr.methods._polyblock.powers import CanonicalSumRate
from jaxwsr.methods._polyblock.program import CutAtProjection
from jaxwsr.methods._sinr.boxes import SinrKernels
from jaxwsr.methods._sinr.system import SinrSystem
from jaxwsr.models._base import Model
from jaxwsr.models._catalogue import system_of
from jaxwsr.models._network.system import NetworkSystem
from jaxwsr.models._problem import ModelProblem
from jaxwsr.models._program.evaluator import Program
from jaxwsr.models._program.problem import ProgramProblem
from jaxwsr.models._regions.system import RegionSystem

_Posed: TypeAlias = ModelProblem[Any] | ProgramProblem
_Space: TypeAlias = Literal["sinr", "rate", "power"]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Polyblock(BranchAndBound[_Posed]):
    """Method ``"polyblock"``: outer approximation of a monotonic problem.

    It is MAPEL for a network (Qian et al. 2009), and primal decomposition for a rate region
    (Matthiesen 2019, Section 4.4). A program of `jaxwsr.maximize` is first brought into canonical
    form (Section 4.1).

    Attributes:
        space: The variables for a network's sum rate, as Matthiesen et al. (2020) compare them.
            ``"sinr"`` is MAPEL's, which is also what None takes. ``"rate"`` projects along rays of
            rates, and ``"power"`` takes the powers and one auxiliary variable.
    """

    _name, _objective, _takes_programs = "polyblock", SumRate | MinRate, True
    _system: ClassVar[Any] = NetworkSystem | RegionSystem
    space: _Space | None = None

    def __post_init__(self) -> None:
        checks.choice("space", self.space, (None, *get_args(_Space)))

    def _pose(self, model: Model | Program, objective: Objective) -> _Posed:
        is_network = isinstance(model, Model) and issubclass(system_of(model), NetworkSystem)
        if self.space is not None and not (is_network and isinstance(objective, SumRate)):
            raise ValueError(
                f"space is {self.space!r}, but only SumRate on a Network has a choice; leave it out"
            )
        if isinstance(model, Model) and is_network and self.space != "power":
            return ModelProblem(model, objective, SinrSystem)
        return super()._pose(model, objective)

    def _kernels(self, problem: _Posed) -> Kernels[Any]:
        if isinstance(problem, ProgramProblem):
            return _for_program(problem)
        if isinstance(problem.system, RegionSystem):
            return DecompositionKernels(problem)
        if isinstance(problem.objective, MinRate):
            return SinrKernels(problem, examine_least_rate)
        if self.space == "power":
            return LiftedKernels(problem, CanonicalSumRate())
        return SinrKernels(problem, examine_rates if self.space == "rate" else examine_sum_rate)


def _for_program(problem: ProgramProblem) -> MixedKernels:
    x, y = problem.reads.T
    lifted = y & (x | (np.arange(len(x)) == 0))
    for output in np.flatnonzero(lifted & ~problem.evaluator.separable)[:1]:
        raise ValueError(
            f"{problem.evaluator.names[output][0]} is not a function of x plus one of y, so method "
            "'polyblock' does not apply; use one of ['auto', 'mmp', 'sit']"
        )
    if lifted.any():
        return DifferenceKernels(problem, lifted)
    kernels = MixedKernels(problem)
    kernels.examine = CutAtProjection(problem.program)
    return kernels
