"""The method ``"sit"``, for a rate region and for a user's program."""

import dataclasses
import math
from typing import TypeAlias, get_args

from jaxwsr._core import checks
from jaxwsr._objectives import Objective
from jaxwsr._tracking.nested import TightenedResults
from jaxwsr._tracking.results import Results
from jaxwsr.methods._base import BranchAndBound, Run
from jaxwsr.methods._mixed.method import MixedKernels
from jaxwsr.methods._rate_region.method import LinearRelaxation, RegionKernels
from jaxwsr.methods._sit.dual import Dual, DualJudge
from jaxwsr.methods._sit.kernel import SitKernels
from jaxwsr.methods._sit.program import ProgramJudge
from jaxwsr.methods._sit.region import RegionJudge
from jaxwsr.models._base import Model
from jaxwsr.models._problem import ModelProblem
from jaxwsr.models._program.evaluator import Program
from jaxwsr.models._program.problem import ProgramProblem
from jaxwsr.models._regions.system import RegionSystem

_Posed: TypeAlias = ModelProblem[RegionSystem] | ProgramProblem


@dataclasses.dataclass(frozen=True, kw_only=True)
class Sit(BranchAndBound[_Posed]):
    """Method ``"sit"``: successive incumbent transcending (Matthiesen 2019, Algorithm 5).

    It finds a feasible point, and proves that no point which meets every constraint with
    ``epsilon`` to spare is better by more than the solve's tolerance. Where it proves no more than
    that, the status is ``"essential_optimal"`` or ``"essential_infeasible"``, and ``bound`` holds
    only for such points. ``details["original_bound"]`` always holds for all feasible points.

    Attributes:
        epsilon: In the constraints' own units; in bit for a rate region.
        dual: For a rate region, take bounds, points and splits from the dual problem (5.2),
            and not from the default method. ``"separable"`` bounds the capacities at a box's
            corners (5.6), and ``"convex"`` keeps their concave parts (5.5).
    """

    _name, _system, _objective = "sit", RegionSystem, LinearRelaxation._objective
    _takes_programs = True
    epsilon: float = 1e-5
    dual: Dual | None = None

    def __post_init__(self) -> None:
        checks.choice("dual", self.dual, (None, *get_args(Dual)))
        epsilon = checks.option("epsilon", self.epsilon, -math.inf)
        if not 0 < epsilon < math.inf:
            raise ValueError(
                f"epsilon is {epsilon}; it must be positive and finite. To tighten nothing, use "
                "method='auto'"
            )
        vars(self)["epsilon"] = epsilon

    def _pose(self, model: Model | Program, objective: Objective) -> _Posed:
        if isinstance(model, Program):
            if self.dual is not None:
                raise ValueError(
                    f"dual is {self.dual!r}, which needs the linear rates of a rate region; for a "
                    "program, leave it out"
                )
            return ProgramProblem(model, strict=True)
        return super()._pose(model, objective)

    def _kernels(self, problem: _Posed) -> SitKernels:
        if isinstance(problem, ProgramProblem):
            return SitKernels(MixedKernels(problem), ProgramJudge(problem.program), self.epsilon)
        base = RegionKernels(problem)
        if self.dual is not None:
            return SitKernels(base, DualJudge(base.examine, self.dual), self.epsilon)
        return SitKernels(base, RegionJudge(base.examine), self.epsilon)

    def _prove(self, problem: _Posed, results: Results, run: Run) -> None:
        tightened = TightenedResults(results)
        super()._prove(problem, tightened, run)
        results.settle_for(tightened)
