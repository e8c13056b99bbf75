"""A network's global efficiency, as a sum rate with a price on power.

The efficiency ``Σ w r / (1 + drain @ p)`` beats a threshold θ just where ``Σ w r - θ drain @ p``
beats θ. So the sum-rate method's bounds and cuts apply, with the threshold as the price.
"""

from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxwsr._core.arithmetic import down, log1p, total, up
from jaxwsr._search.protocol import Floats, Indices, Verdict
from jaxwsr.methods._prices import kernel
from jaxwsr.methods._prices.box import Box
from jaxwsr.methods._prices.contract import contract
from jaxwsr.methods._prices.efficiency_local import Drained, improve
from jaxwsr.methods._prices.method import PriceMethod
from jaxwsr.methods._ratio import as_efficiency, least_drawn
from jaxwsr.models._network.scaled import Scaled, floored
from jaxwsr.models._problem import Utility


def examine(data: Drained, box: Array, threshold: Array) -> Verdict:
    """Bound the priced sum rate, and divide its excess over the price by the least drawn."""
    price = jnp.maximum(threshold, 0)
    priced = kernel.examine(data.priced(down(price)), box, price, partial(shrink, data.drain))
    drawn = least_drawn(data.drain, Box.unpack(priced.box, len(data.drain)).power_low)
    bound, rounding = as_efficiency(priced.bound, priced.rounding, price, drawn)
    return priced._replace(
        bound=jnp.where(priced.bound == -jnp.inf, -jnp.inf, bound),
        rounding=rounding,
        candidate=data.rated(priced.candidate.x),
    )


def shrink(drain: Array, priced: Scaled, box: Box) -> Box:
    """Contract a box. It keeps every optimum whose efficiency is at least the price.

    A point of the highest efficiency λ also maximises the sum rate at the price λ. That lies
    between the given price and the box's corner bound.
    """
    rates = up(up(total(priced.weight * log1p(box.sinr_high))), len(drain))
    return contract(priced, box, dearest=up(rates / least_drawn(drain, box.power_low)) * drain)


class EfficiencyMethod:
    """Branch on SINRs, and bound by prices on interference and on power."""

    oldest_first = runs_user_code = False
    improve, examine = staticmethod(improve), staticmethod(examine)

    def __init__(self, problem: Utility) -> None:
        system: Any = problem.system
        self._problem, self._sum_rate = problem, PriceMethod(system.control)
        self.width, self.starts = self._sum_rate.width, self._sum_rate.starts
        self.fits = problem.fits

    def load(self, index: Indices, dtype: np.dtype[Any]) -> Drained:
        weight, drain = self._problem.terms(index)
        network = self._sum_rate.load(index, dtype)
        network = network._replace(weight=floored(weight, dtype).astype(dtype))
        return Drained(network, drain.astype(dtype))

    def roots(self, data: Drained, x: Floats) -> tuple[Indices, Floats]:
        """Open the one box of a sum rate whose power has a cost."""
        owner, rows = self._sum_rate.roots(data.network._replace(cost=data.drain), x)
        box: Any = Box.unpack(rows.T, x.shape[1])
        box.point[:] = x[owner].T
        return owner, rows
