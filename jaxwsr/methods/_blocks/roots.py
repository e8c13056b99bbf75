"""The first node of each instance."""

import math

import numpy as np

from jaxwsr._core.arrays import MARGIN, Floats, Indices
from jaxwsr._tracking.results import Results
from jaxwsr.methods._blocks import points
from jaxwsr.methods._blocks.blocks import Blocks, Rows
from jaxwsr.methods._blocks.master import sizes_of
from jaxwsr.methods._blocks.nodes import Nodes
from jaxwsr.methods._blocks.utility import utility_of

# A block keeps this many points, and more where few blocks must mix for many rows.
COLUMNS = 7
_GUESSES, _FIRST_REACH, _FIRST_DOUBT = 5, 0.3, 0.01


def roots(blocks: Blocks, results: Results, index: Indices) -> Nodes:
    """Their prices come from a few guesses, after each of which a budget's follows its load."""
    constraints = blocks.constraints(index)
    nodes, rates = _evenly_spread(blocks, results, index, constraints)
    utility = utility_of(blocks, nodes, nodes.doubt)
    # A budget is worth what its links' rates would gain from more of it.
    worth = np.einsum("nr,nrk->nk", utility.first_price, utility.rows.rate)
    slope = worth * blocks.gathered(1 - 2**-rates) / math.log(2)
    slope /= blocks.shape[1] if blocks.one_link else 1
    load = np.vecdot(constraints.power, blocks.gathered(nodes.high)[:, None])
    share = (constraints.power > 0) * (load**2 * (load > 1))[..., None]
    price = np.vecdot(np.nan_to_num(share / share.sum(1, keepdims=True)), slope[:, None])
    rows = constraints.then(utility.rows)
    for _ in range(_GUESSES):
        nodes = nodes._replace(price=np.hstack([price, utility.first_price]))
        power = points.add_guesses(blocks, nodes, rows)[0]
        load = np.vecdot(constraints.power, blocks.gathered(power)[:, None])
        price = price * load.clip(1 / 4, 4) ** 0.6
    size = np.vecdot(nodes.price, sizes_of(rows, nodes))
    return nodes._replace(reach=np.full_like(nodes.price, _FIRST_REACH), doubt=_FIRST_DOUBT * size)


def _evenly_spread(
    blocks: Blocks, results: Results, index: Indices, constraints: Rows
) -> tuple[Nodes, Floats]:
    """Return nodes without prices that know silence and an even spread, and its rates."""
    low, high = blocks.limits(index)
    whole, peak = blocks.gathered(high), blocks.peak(index, high)
    loads = constraints.power * whole[:, None]
    worst = np.where(loads > 0, loads.sum(2, keepdims=True), 1).max(1, initial=1)
    even, rates, _ = blocks.confirm(index, high / np.maximum(blocks.spread(worst), 1))
    near = np.stack([blocks.gathered(rates), blocks.gathered(even)], 1)
    top = np.stack([peak, whole / loads.max(1, initial=1)], 1) * (1 + MARGIN)
    rows = len(constraints.need.T) + len(peak.T)
    columns = COLUMNS + min(rows, 4 * rows // blocks.shape[0])
    least, at_least, feasible = blocks.confirm(index, low)
    nodes = Nodes(
        instance=index,
        bound=results.bound[index],
        low=low,
        high=high,
        totals=np.stack([0 * near, top, near], 1),
        power=np.where(feasible[..., None], least, high)[:, None].repeat(columns, 1),
        rates=(at_least * feasible[..., None])[:, None].repeat(columns, 1),
        price=np.zeros((len(index), 0)),
        reach=np.zeros((len(index), 0)),
        level=np.maximum(results.value[index], 0),
        doubt=np.full(len(index), _FIRST_DOUBT),
        idle=np.zeros(len(index), np.intp),
    )
    points.add(blocks, nodes, even, np.zeros(nodes.power.shape[:3]))
    return nodes, rates
