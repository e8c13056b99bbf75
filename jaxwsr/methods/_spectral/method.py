"""The method ``"spectral"``."""

import dataclasses
from typing import get_args

from jaxwsr._core import checks
from jaxwsr._objectives import SumRate
from jaxwsr._tracking.results import Results
from jaxwsr.methods._base import Method, Run
from jaxwsr.methods._sinr.system import SinrProblem, SinrSystem
from jaxwsr.methods._spectral.kernel import SpectralKernels
from jaxwsr.methods._spectral.relaxations import Relaxation, bound_by_relaxation
from jaxwsr.models._network.system import NetworkSystem


@dataclasses.dataclass(frozen=True, kw_only=True)
class Spectral(Method[SinrProblem]):
    """Branch and bound on linear relaxations in log SINR (Tan et al. 2011): ``"spectral"``.

    Attributes:
        relaxation: Bound by the optimum of one of the paper's three matrix relaxations (4.5), in
            place of the problem's own. ``"diagonal"`` turns each link's noise into
            self-interference, ``"total"`` limits only the total power, and ``"link"`` limits only
            the link that is tightest at equal SINRs.
    """

    _name, _system, _objective = "spectral", NetworkSystem, SumRate
    _own_system = SinrSystem
    relaxation: Relaxation | None = None

    def __post_init__(self) -> None:
        checks.choice("relaxation", self.relaxation, (None, *get_args(Relaxation)))

    def _prove(self, problem: SinrProblem, results: Results, run: Run) -> None:
        if self.relaxation is None:
            run(SpectralKernels(problem), results)
        else:
            bound_by_relaxation(problem, results, run, self.relaxation)
