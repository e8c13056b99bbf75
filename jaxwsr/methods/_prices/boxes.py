"""The default method's data, first boxes and kernels, as the search sees them."""

import math
from typing import cast

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxwsr._core.arithmetic import log
from jaxwsr._core.arrays import Dtype, Indices, below, rounded_to
from jaxwsr._search.protocol import ABSENT, WHOLE, FirstBoxes, Kernels
from jaxwsr.methods._prices import kernel, local
from jaxwsr.methods._prices.box import Box, Notes
from jaxwsr.methods._prices.contract import scales_up
from jaxwsr.models._network import signals
from jaxwsr.models._network.network import Network
from jaxwsr.models._network.scaled import Scaled, floored, negligible_dropped
from jaxwsr.models._plain import from_scaled
from jaxwsr.models._problem import NetworkProblem

# Interference dominates if it is this many times the noise at the incumbent, in geometric mean.
_CROWDED = 6


class PriceKernels(Kernels[Scaled]):
    """Branch on SINRs, contract by first-order conditions, and bound by prices on interference."""

    def __init__(self, problem: NetworkProblem, *, exact: bool = False) -> None:
        self._problem, network, links = problem, cast(Network, problem.model), problem.links
        members = 1 if network.listens_to is None else len(signals.members(network))
        self.width = Box.width(links, network._limits.row_count)
        self.width += Notes.width(links, members, network._has_infinite_gains())
        self.first_boxes, self.first_count = first_boxes, links
        self.examine = kernel.examine_exactly if exact else kernel.examine
        self.improve = local.improve
        # Single links as further starts save under 2% of the boxes, and cost far more.
        self.starts, self.shaken = np.ones((1, links)), local.shaken

    def load(self, index: Indices, dtype: Dtype) -> Scaled:
        return from_scaled(self._problem, _in_range, index, dtype)


def _in_range(data: Scaled, dtype: Dtype) -> Scaled:
    """Round to the device's type. Whatever is out of its range moves so as to raise the optimum."""
    data = data._replace(direct=floored(data.direct, dtype), weight=floored(data.weight, dtype))
    if data.target is not None:
        data = data._replace(target=negligible_dropped(data.target, dtype))
    if data.floor is not None:
        data = data._replace(floor=negligible_dropped(data.floor, dtype))
    if data.sinr_cap is not None:
        # No SINR comes near twice the direct gain.
        data = data._replace(sinr_cap=floored(np.fmin(data.sinr_cap, 2 * data.direct), dtype))
    return rounded_to(dtype, data)


def first_boxes(data: Scaled, x: Array) -> FirstBoxes:
    """Open a box for each link that may be the loudest, or one box where noise dominates.

    Some optimum has a link at its limit or a budget spent (Tan et al. 2011, Lemma 3.2), and the
    loudest link's interference bounds every other link's SINR at once. See `scales_up` for the
    exceptions.
    """
    links, zeros = len(x), jnp.zeros_like(x)
    interference = 1 + (data.cross * x).sum(1)
    highest = data.direct if data.sinr_cap is None else jnp.minimum(data.direct, data.sinr_cap)
    rows = 0 if data.budget is None else len(data.budget)
    price = (data.weight * (x > 0) / interference).sum()
    box = Box(
        power_low=zeros if data.floor is None else below(data.floor),
        power_high=data.limit,
        sinr_low=zeros if data.target is None else below(data.target),
        sinr_high=highest * (1 + 8 * (links + 16) * float(np.finfo(x.dtype).eps)),
        point=data.limit,
        surcharge=zeros,
        loudest=zeros if rows else zeros[:0],
        budget_price=jnp.full(rows, price / max(1, rows)),
    )
    members = 1 if data.receivers is None else len(data.receivers.noise)
    notes = jnp.ones(Notes.width(links, members, data.rivals is not None), x.dtype)
    vector = jnp.concatenate([box.pack(), notes])
    if not scales_up(data):
        return FirstBoxes(vector)
    numbers = Box.unpack(np.arange(len(vector), dtype=np.int32), links)
    named = jnp.where(data.limit > 0, numbers.loudest if rows else numbers.power_low, ABSENT)
    is_crowded = (log(interference).mean() > math.log(_CROWDED)) & (data.limit > 0).any()
    only = np.where(np.arange(links), ABSENT, WHOLE)
    return FirstBoxes(vector, jnp.where(is_crowded, named, only))
