"""A network's global efficiency, as a sum rate with a price on power.

The efficiency ``Σ w r / (1 + drain @ p)`` beats a threshold θ just where ``Σ w r - θ drain @ p``
beats θ. So the sum-rate method's bounds and cuts apply, with the threshold as the price.
"""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxwsr._core.arithmetic import down, log1p, total, up
from jaxwsr._core.arrays import Dtype, Indices
from jaxwsr._core.checks import Numbers
from jaxwsr._objectives import GlobalEfficiency
from jaxwsr._objectives.efficiency import as_efficiency, least_drawn
from jaxwsr._search.protocol import Candidate, FirstBoxes, Kernels, Verdict
from jaxwsr._tracking.results import Results
from jaxwsr.methods._base import FLOOR_AND_CAP, BranchAndBound, Run
from jaxwsr.methods._prices import kernel
from jaxwsr.methods._prices.box import Box
from jaxwsr.methods._prices.boxes import PriceKernels, first_boxes
from jaxwsr.methods._prices.contract import contract
from jaxwsr.methods._prices.local import feasible
from jaxwsr.methods._stalls import search_past_stalls
from jaxwsr.models._network.interference import charges, interference_at, sum_rate
from jaxwsr.models._network.scaled import Scaled
from jaxwsr.models._network.system import NetworkSystem
from jaxwsr.models._problem import NetworkProblem

_CLIMB_STEPS = 48


class Drained(NamedTuple):
    """A network, and what each link draws at its power limit, over the static power."""

    network: Scaled
    drain: Numbers

    def priced(self, price: Array) -> Scaled:
        """Return the network whose objective is ``Σ w r - price drain @ p``."""
        return self.network._replace(cost=price * self.drain)

    def rated(self, power: Array) -> Candidate:
        """Return feasible powers with their efficiency."""
        return Candidate(power, sum_rate(self.network, power) / (1 + total(self.drain * power)))


def improve(data: Drained, start: Array) -> Candidate:
    """Water-fill against the prices of interference and of power, and keep the best on the way.

    The price of power is the best efficiency so far, as in Dinkelbach's method.
    """
    network = data.network

    def step(count: Array, state: tuple[Array, Candidate]) -> tuple[Array, Candidate]:
        power, best = state
        found = data.rated(feasible(data.priced(best.value), power))
        best = best.or_better(found)
        heard, signal = interference_at(network, found.x), network.direct * found.x
        share = network.weight * signal / (heard + signal)
        pays = charges(network, share, heard) + best.value * data.drain
        filled = jnp.clip(network.weight / pays - heard / network.direct, 0, network.limit)
        if network.sinr_cap is not None:
            filled = jnp.minimum(filled, network.sinr_cap * heard / network.direct)
        # The first steps keep silent links silent, and cross many orders of magnitude.
        return jnp.where(count < _CLIMB_STEPS // 4, share / pays, (found.x + filled) / 2), best

    nothing = Candidate(start, jnp.full_like(start[0], -jnp.inf))
    best: Candidate = lax.fori_loop(0, _CLIMB_STEPS, step, (start, nothing))[1]
    return best


def examine(data: Drained, box: Array, threshold: Array, *, exact: bool = False) -> Verdict:
    """Bound the priced sum rate, and divide its excess over the price by the least drawn."""
    price = jnp.maximum(threshold, 0)
    contraction = partial(shrink, data.drain)
    priced = kernel.examine(data.priced(down(price)), box, price, contraction, exact=exact)
    drawn = least_drawn(data.drain, Box.unpack(priced.box, len(data.drain)).power_low)
    bound, rounding = as_efficiency(priced.bound, priced.rounding, price, drawn)
    return priced._replace(
        bound=jnp.where(priced.bound == -jnp.inf, -jnp.inf, bound),
        rounding=rounding,
        candidate=data.rated(priced.candidate.x),
    )


def examine_exactly(data: Drained, box: Array, threshold: Array) -> Verdict:
    return examine(data, box, threshold, exact=True)


def shrink(drain: Array, priced: Scaled, box: Box) -> Box:
    """Contract a box. It keeps every optimum whose efficiency is at least the price.

    A point of the highest efficiency λ also maximises the sum rate at the price λ. That lies
    between the given price and the box's corner bound.
    """
    rates = up(up(total(priced.weight * log1p(box.sinr_high))), len(drain))
    return contract(priced, box, dearest=up(rates / least_drawn(drain, box.power_low)) * drain)


def first_box(data: Drained, x: Array) -> FirstBoxes:
    """Open the one box of a sum rate whose power has a cost."""
    vector = first_boxes(data.network._replace(cost=data.drain), x).box
    return FirstBoxes(Box.unpack(vector, len(x))._replace(point=x).pack())


class EfficiencyKernels(Kernels[Drained]):
    """Branch on SINRs, and bound by prices on interference and on power."""

    def __init__(self, problem: NetworkProblem, *, exact: bool = False) -> None:
        self._sum_rate = PriceKernels(problem)
        self.width, links = self._sum_rate.width, problem.links
        # From each single link, and from all links on.
        self.starts = np.vstack([np.eye(links), np.ones(links)])
        self.first_boxes = first_box
        self.examine, self.improve = examine_exactly if exact else examine, improve

    def load(self, index: Indices, dtype: Dtype) -> Drained:
        network = self._sum_rate.load(index, dtype)
        return Drained(network._replace(cost=None), network.cost)


class EfficiencyPrices(BranchAndBound[NetworkProblem]):
    _own_name = "efficiency-prices"
    _system, _objective = NetworkSystem, GlobalEfficiency
    _honours = FLOOR_AND_CAP

    def _kernels(self, problem: NetworkProblem) -> EfficiencyKernels:
        return EfficiencyKernels(problem)

    def _prove(self, problem: NetworkProblem, results: Results, run: Run) -> None:
        exact = EfficiencyKernels(problem, exact=True)
        search_past_stalls(self._kernels(problem), exact, results, run)
