"""The method ``"polyblock"``, for a network and for a user's program."""

from typing import TypeAlias

import numpy as np

from jaxwsr._objectives import MinRate, SumRate
from jaxwsr.methods._base import BranchAndBound
from jaxwsr.methods._mixed.method import MixedKernels
from jaxwsr.methods._polyblock.mapel import examine_least_rate, examine_sum_rate
from jaxwsr.methods._polyblock.program import CutAtProjection
from jaxwsr.methods._sinr.boxes import SinrKernels
from jaxwsr.methods._sinr.system import SinrProblem, SinrSystem
from jaxwsr.models._network.system import NetworkSystem
from jaxwsr.models._problem import ModelProblem
from jaxwsr.models._program.problem import ProgramProblem

_Posed: TypeAlias = SinrProblem | ProgramProblem


class Polyblock(BranchAndBound[_Posed]):
    _name, _system, _objective = "polyblock", NetworkSystem, SumRate | MinRate
    _own_system, _takes_programs = SinrSystem, True

    def _kernels(self, problem: _Posed) -> SinrKernels | MixedKernels:
        if isinstance(problem, ModelProblem):
            fair = isinstance(problem.objective, MinRate)
            return SinrKernels(problem, examine_least_rate if fair else examine_sum_rate)
        x, y = problem.reads.T
        for output in np.flatnonzero(y & (x | (np.arange(len(x)) == 0)))[:1]:
            name, what = "".join(problem.evaluator.names[output]), "both x and y" if output else "y"
            raise ValueError(
                f"{name} depends on {what}, so method 'polyblock' does not apply; use one of "
                "['auto', 'mmp', 'sit']"
            )
        kernels = MixedKernels(problem)
        kernels.examine = CutAtProjection(problem.program)
        return kernels
