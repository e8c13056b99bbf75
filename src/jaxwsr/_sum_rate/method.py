"""The default method, as the search sees it."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxwsr._arithmetic import stored
from jaxwsr._power_control import PowerControl
from jaxwsr._scaled import Scaled
from jaxwsr._search.protocol import Candidate, Floats, Indices, Mask, Verdict
from jaxwsr._sum_rate import local
from jaxwsr._sum_rate.bound import corner_bound, price_bound, shape_of
from jaxwsr._sum_rate.box import PER_LINK, Box, Notes
from jaxwsr._sum_rate.contract import contract, sinr_range
from jaxwsr._sum_rate.exclusion import silence_rivals
from jaxwsr._sum_rate.prices import find_blend, find_prices
from jaxwsr._sum_rate.receivers import blended
from jaxwsr._sum_rate.split import choose_split

# Scaled gains up to this keep every product of two within float32.
_LARGEST_FLOAT32_GAIN = 1e16
# Interference dominates if it is this many times the noise at the incumbent, in geometric mean.
_CROWDED = 6
_CONTRACTIONS = 3


class PriceMethod:
    """Branch on SINRs, contract by first-order conditions, and bound by prices on interference."""

    oldest_first = False

    def __init__(self, problem: PowerControl) -> None:
        self._problem = problem
        self._box_width = PER_LINK * problem.links + problem.budget_rows
        self.width = self._box_width + Notes.width(
            problem.links, problem.members, problem.has_rivals
        )

    def fits(self, dtype: np.dtype[Any]) -> Mask:
        largest = _LARGEST_FLOAT32_GAIN if dtype == np.float32 else np.inf
        return self._problem.largest_gain <= largest

    def load(self, index: Indices, dtype: np.dtype[Any]) -> Scaled:
        data = self._problem.scaled(index)
        # Raising a gain or a weight, or lowering a target, can only raise the optimum. These
        # floors keep the kernels clear of 0 / 0 and of underflow.
        floor = 1e-12 if dtype == np.float32 else 1e-80
        data = data._replace(
            direct=np.maximum(data.direct, floor), weight=np.maximum(data.weight, floor)
        )
        if data.target is not None:
            data = data._replace(target=np.where(data.target < floor, 0, data.target))
        loaded: Scaled = jax.tree.map(lambda x: x.astype(dtype), data)
        return loaded

    def starts(self) -> Floats:
        """Start from each single link, and from all links on."""
        links = self._problem.links
        return np.vstack([np.eye(links), np.ones(links)])

    def roots(self, data: Scaled, x: Floats) -> tuple[Indices, Floats]:
        """Open a box for each link that may be the loudest, or one box where noise dominates.

        Some optimum has a link at its limit or a budget spent (Tan et al. 2011, Lemma 3.2), and
        the loudest link's interference bounds every other link's SINR at once. That is not so if
        power has a cost.
        """
        count, links = data.direct.shape
        interference = 1 + np.einsum("nij,nj->ni", data.cross, x)
        crowded = (np.log(interference).mean(1) > np.log(_CROWDED)) & (data.cost is None)
        choices = np.hstack([crowded[:, None] & (data.limit > 0), ~crowded[:, None]])
        owner, loudest = np.nonzero(choices)

        rows = np.zeros((len(owner), self.width), data.direct.dtype)
        box: Any = Box.unpack(rows.T[: self._box_width], links)
        rows[:, self._box_width :] = 1
        margin = 1 + 8 * (links + 16) * np.finfo(rows.dtype).eps
        least = np.ones(count)
        if data.budget is not None:
            fullest = data.budget.sum(2).max(1)
            least = 1 / np.maximum(1, fullest * margin)
            prices = (data.weight * (x > 0) / interference).sum(1)
            box.budget_price[:] = prices[owner] / len(box.budget_price)
        box.loudest[:] = np.arange(links)[:, None] == loudest
        box.power_low[:] = box.loudest * least[owner]
        box.power_high[:] = box.point[:] = data.limit[owner].T
        box.sinr_high[:] = data.direct[owner].T * margin
        if data.target is not None:
            box.sinr_low[:] = data.target[owner].T * (1 - 4 * np.finfo(rows.dtype).eps)
        return owner, rows

    @staticmethod
    def improve(data: Scaled, x: Array) -> Candidate:
        return local.improve(data, x)

    @staticmethod
    def examine(data: Scaled, box: Array, threshold: Array) -> Verdict:
        box, notes = Notes.detach(data, box)
        start = stored(Box.unpack(box, len(data.direct)))
        if data.rivals is not None:
            start = silence_rivals(data, start, notes.may_rest == 0)
        narrow = lax.fori_loop(0, _CONTRACTIONS, lambda _, box: contract(data, box), start)
        narrow, interference = sinr_range(data, narrow)
        if data.receivers is None:
            heard, shape = data, shape_of(data, narrow, interference)
            prices = find_prices(data, narrow, shape)
        else:
            prices, mix = find_blend(data, narrow, interference, notes.mix)
            heard, notes = blended(data, mix), notes._replace(mix=mix)
            shape = shape_of(heard, narrow, interference)
        corner = corner_bound(data, narrow, shape, threshold)
        priced = price_bound(heard, narrow, shape, prices, threshold)
        narrow = priced.box.narrowed(sinr_low=corner.box.sinr_low)._replace(
            point=prices.point, surcharge=prices.receiver - shape.slope, budget_price=prices.budget
        )
        if data.rivals is not None:
            narrow = narrow.narrowed(power_high=corner.box.power_high)
            narrow = silence_rivals(data, narrow, notes.may_rest == 0)
        excess = (
            None if data.receivers is None else jnp.fmin(priced.value, corner.value) - threshold
        )
        split, splittable = choose_split(data, narrow, shape, excess)
        point = prices.point
        if data.receivers is not None:
            # The point may swing around a tie of two receivers, and never land on it by itself.
            point = jnp.clip(point, narrow.power_low, narrow.power_high)
        tighter = priced.value < corner.value
        bound = jnp.where(tighter, priced.value, corner.value)
        rounding = jnp.where(tighter, priced.rounding, corner.rounding)
        return Verdict(
            box=notes.attach(stored(narrow).pack()),
            bound=jnp.where(narrow.is_empty(), -jnp.inf, bound),
            rounding=jnp.where(splittable, rounding, jnp.inf),
            split=split,
            candidate=local.candidate(data, point),
        )
