"""The sum-rate method's boxes and bounds, for global efficiency and for a priced sum rate."""

import dataclasses
from functools import partial
from typing import Any, cast

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxwsr._arithmetic import down, log1p, stored, total, up
from jaxwsr._efficiency import search
from jaxwsr._efficiency.split import choose_split
from jaxwsr._efficiency.tariff import Tariffed, stationary, surplus_bound
from jaxwsr._models.network import NetworkSystem
from jaxwsr._objectives import GlobalEfficiency
from jaxwsr._search.protocol import Floats, Indices, Verdict
from jaxwsr._sum_rate.bound import shape_of
from jaxwsr._sum_rate.box import Box
from jaxwsr._sum_rate.contract import agree, keep_budgets, sinr_range
from jaxwsr._sum_rate.method import PriceMethod
from jaxwsr._utility.problem import Utility

_CONTRACTIONS = 3
_IMPROVE = {ratio: partial(search.improve, ratio=ratio) for ratio in (False, True)}


@dataclasses.dataclass(frozen=True)
class Examine:
    """The kernel. For a ``ratio`` the price on power is the threshold, and otherwise it is 1."""

    ratio: bool

    def __call__(self, data: Tariffed, box: Array, threshold: Array) -> Verdict:
        network, links = data.network, len(data.cost)
        price = jnp.maximum(threshold, 0) if self.ratio else jnp.ones_like(threshold)

        def drawn(box: Box) -> Array:
            return down(1 + total(data.cost * box.power_low), links)

        def contract(_: Array, box: Box) -> Box:
            box, interference = agree(
                network, box if network.budget is None else keep_budgets(network, box)
            )
            # An optimum that matters has an efficiency between the threshold and the corner bound.
            corner = up(up(total(network.weight * log1p(box.sinr_high)), links) / drawn(box))
            return stationary(data, box, interference, price, corner if self.ratio else price)

        narrow = lax.fori_loop(0, _CONTRACTIONS, contract, stored(Box.unpack(box, links)))
        narrow, interference = sinr_range(network, narrow)
        shape = shape_of(network, narrow, interference)
        prices = search.find_prices(data, narrow, shape, price)
        level = price if self.ratio else threshold
        bound, rounding, cut = surplus_bound(data, narrow, shape, prices, price, level)
        split, splittable = choose_split(network, cut, shape, bound - level)
        if self.ratio:
            least = drawn(narrow)
            bound = jnp.where(bound <= price, price, up(price + (bound - price) / least))
            rounding = rounding / least + (up(price) - price)

        cut = cut._replace(
            point=prices.point, surcharge=prices.receiver - shape.slope, budget_price=prices.budget
        )
        return Verdict(
            stored(cut).pack(),
            jnp.where(cut.is_empty(), -jnp.inf, bound),
            jnp.where(splittable, rounding, jnp.inf),
            split,
            search.candidate(data, prices.point, self.ratio),
        )


class TariffMethod:
    """Branch on SINRs, and bound by prices on interference and on power."""

    oldest_first = False

    def __init__(self, problem: Utility) -> None:
        ratio = isinstance(problem.objective, GlobalEfficiency)
        self._problem = problem
        self._sum_rate = PriceMethod(cast(NetworkSystem, problem.system).control)
        self.width, self.starts, self.fits = (
            self._sum_rate.width,
            self._sum_rate.starts,
            problem.fits,
        )
        self.improve: Any = _IMPROVE[ratio]
        self.examine: Any = Examine(ratio)

    def load(self, index: Indices, dtype: np.dtype[Any]) -> Tariffed:
        network, (weight, cost) = self._sum_rate.load(index, dtype), self._problem.terms(index)
        # Raising a weight can only raise the optimum, and keeps the kernels clear of 0 / 0.
        weight = np.maximum(weight, 1e-12 if dtype == np.float32 else 1e-80)
        return Tariffed(network._replace(weight=weight.astype(dtype)), cost.astype(dtype))

    def roots(self, data: Tariffed, x: Floats) -> tuple[Indices, Floats]:
        """Open one box of all powers, as the sum-rate method does for silent incumbents."""
        owner, rows = self._sum_rate.roots(data.network, np.zeros_like(x))
        box: Any = Box.unpack(rows.T, x.shape[1])
        box.point[:] = x[owner].T
        return owner, rows
