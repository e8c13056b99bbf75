"""The default way to maximise a network's weighted sum rate."""

import numpy as np

from jaxwsr._core.arrays import Floats, Indices
from jaxwsr._objectives import Objective, PricedRate, SumRate
from jaxwsr._tracking.results import Results
from jaxwsr.methods._base import ANY_TOPOLOGY, FLOOR_AND_CAP, BranchAndBound, Run
from jaxwsr.methods._prices.boxes import PriceKernels
from jaxwsr.methods._prices.groups import bound_by_groups
from jaxwsr.methods._prices.head_start import climb_on_host
from jaxwsr.methods._shares.method import bound_by_shares
from jaxwsr.methods._stalls import search_past_stalls
from jaxwsr.methods._superposition import bound_by_superposition
from jaxwsr.models._base import Model
from jaxwsr.models._network.network import Network
from jaxwsr.models._network.system import NetworkSystem
from jaxwsr.models._plain import PlainProblem, is_plain
from jaxwsr.models._problem import NetworkProblem
from jaxwsr.models._program.evaluator import Program


class BestLinkFirst(NetworkSystem):
    """Begins with the best single link, which is worth more than all where they interfere."""

    def start(self, index: Indices) -> Floats:
        best = (self.weights[index] * self.ceiling[index]).argmax(1)
        x: Floats = self.x_unit[index] * (np.arange(self.links) == best[:, None])
        return x


class InterferencePrices(BranchAndBound[NetworkProblem]):
    """Try the bounds that suit special networks, and search what they leave."""

    _own_name = "prices"
    _system, _objective = NetworkSystem, SumRate | PricedRate
    _own_system, _honours = BestLinkFirst, FLOOR_AND_CAP | ANY_TOPOLOGY

    @classmethod
    def _applies(cls, model: Model | Program, objective: Objective) -> bool:
        """Of two links that exclude each other, it needs the blocked one to be silent."""
        return super()._applies(model, objective) and not (
            isinstance(model, Network)
            and model._limits.floor is not None
            and model._has_infinite_gains()
        )

    def _pose(self, model: Model | Program, objective: Objective) -> NetworkProblem:
        if isinstance(model, Network) and isinstance(objective, PricedRate):
            model = _without_wasted_power(model, objective)
        return super()._pose(model, objective)

    def _pose_on(self, model: Model | Program, objective: Objective, run: Run) -> NetworkProblem:
        if isinstance(model, Network) and is_plain(model, objective):
            return PlainProblem(model, objective, BestLinkFirst, run.in_float64(model.links))
        return self._pose(model, objective)

    def _kernels(self, problem: NetworkProblem) -> PriceKernels:
        return PriceKernels(problem)

    def _prove(self, problem: NetworkProblem, results: Results, run: Run) -> None:
        bound_by_superposition(problem, results)
        climb_on_host(problem, results)
        bound_by_shares(problem, results, run)
        bound_by_groups(problem, results, run)
        if is_plain(problem.model, problem.objective):  # Nothing can stall.
            run(self._kernels(problem), results)
        else:
            exact = PriceKernels(problem, exact=True)
            search_past_stalls(self._kernels(problem), exact, results, run)


@np.errstate(all="ignore")
def _without_wasted_power(network: Network, objective: PricedRate) -> Network:
    """A rate's slope is below ``1 / (p ln 2)``, so only a minimum rate can call for more power."""
    enough = 1.5 * objective.weights / (objective.cost * ~network._demanded())
    enough = np.maximum(enough, network.power_floor)
    return network._unchecked(max_power=np.fmin(network.max_power, enough))
