"""The default method's data, first boxes and kernels, as the search sees them."""

from typing import Any

import numpy as np

from jaxwsr._core.arrays import Dtype, Floats, Indices, below, rounded_to
from jaxwsr._search.protocol import Kernels
from jaxwsr.methods._prices import kernel, local
from jaxwsr.methods._prices.box import Box, Notes
from jaxwsr.methods._prices.contract import scales_up
from jaxwsr.models._network.scaled import Scaled, floored, negligible_dropped
from jaxwsr.models._problem import NetworkProblem

# Interference dominates if it is this many times the noise at the incumbent, in geometric mean.
_CROWDED = 6


class PriceKernels(Kernels[Scaled]):
    """Branch on SINRs, contract by first-order conditions, and bound by prices on interference."""

    def __init__(self, problem: NetworkProblem, *, exact: bool = False) -> None:
        self._problem, system, links = problem, problem.system, problem.links
        self._box_width = Box.width(links, system.model._limits.row_count)
        self.width = self._box_width + Notes.width(links, system.members, system.has_rivals)
        self.examine = kernel.examine_exactly if exact else kernel.examine
        self.improve = local.improve
        # Single links as further starts save under 2% of the boxes, and cost far more.
        self.starts, self.shaken = np.ones((1, links)), local.shaken

    def load(self, index: Indices, dtype: Dtype) -> Scaled:
        data, (weight, cost) = self._problem.system.scaled(index), self._problem.terms(index)
        data = data._replace(
            direct=floored(data.direct, dtype), weight=floored(weight, dtype), cost=cost
        )
        if data.target is not None:
            data = data._replace(target=negligible_dropped(data.target, dtype))
        if data.floor is not None:
            data = data._replace(floor=negligible_dropped(data.floor, dtype))
        if data.sinr_cap is not None:
            # No SINR comes near twice the direct gain.
            data = data._replace(sinr_cap=floored(np.fmin(data.sinr_cap, 2 * data.direct), dtype))
        return rounded_to(dtype, data)

    def roots(self, data: Scaled, x: Floats) -> tuple[Indices, Floats]:
        """Open a box for each link that may be the loudest, or one box where noise dominates.

        Some optimum has a link at its limit or a budget spent (Tan et al. 2011, Lemma 3.2), and
        the loudest link's interference bounds every other link's SINR at once. See `scales_up`
        for the exceptions.
        """
        count, links = data.direct.shape
        interference = 1 + np.einsum("nij,nj->ni", data.cross, x)
        crowded = (np.log(interference).mean(1) > np.log(_CROWDED)) & scales_up(data)
        choices = np.hstack([crowded[:, None] & (data.limit > 0), ~crowded[:, None]])
        owner, loudest = np.nonzero(choices)

        common = np.zeros((count, self.width), data.direct.dtype)
        box: Any = Box.unpack(common.T[: self._box_width], links)
        common[:, self._box_width :] = 1
        margin = 1 + 8 * (links + 16) * np.finfo(common.dtype).eps
        least = np.ones(count)
        if data.budget is not None:
            fullest = data.budget.sum(2).max(1)
            least = 1 / np.maximum(1, fullest * margin)
            prices = (data.weight * (x > 0) / interference).sum(1)
            box.budget_price[:] = prices / len(box.budget_price)
        box.power_high[:] = box.point[:] = data.limit.T
        box.sinr_high[:] = data.direct.T * margin
        if data.sinr_cap is not None:
            box.sinr_high[:] = np.minimum(box.sinr_high, data.sinr_cap.T * margin)
        if data.floor is not None:
            box.power_low[:] = below(data.floor).T
        if data.target is not None:
            box.sinr_low[:] = below(data.target).T

        rows, named = common.take(owner, axis=0), np.flatnonzero(loudest < links)
        box = Box.unpack(rows.T[: self._box_width], links)
        at = loudest[named], named
        box.power_low[at] = np.maximum(box.power_low[at], least[owner[named]])
        if data.budget is not None:
            box.loudest[at] = 1
        return owner, rows
