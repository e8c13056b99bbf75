"""Split a node so that its mix is possible in neither half."""

import numpy as np

from jaxwsr._core.arrays import MARGIN, Floats, Mask
from jaxwsr.methods._blocks.blocks import Blocks, Rows
from jaxwsr.methods._blocks.master import TRACE, Mixture, mean_of
from jaxwsr.methods._blocks.nodes import Nodes, joined
from jaxwsr.methods._blocks.utility import RATES

# The prices of a node's halves may move by at least this much at first.
_FRESH_REACH = 0.2


def halves(
    blocks: Blocks, nodes: Nodes, rows: Rows, mix: Mixture, loss: Floats
) -> tuple[Nodes, Mask]:
    """Split nodes where the mix overrates them most. Also mark those that had such a place.

    The first halves of all nodes come before the second.
    """
    score, points = _blame(blocks, nodes, rows, mix, loss)
    block, member = np.divmod(score.reshape(len(score), -1).argmax(1), blocks.shape[1])
    at = np.arange(len(score)), block, member
    by_totals = mix.errors.max(1) > score[at]
    is_block = (np.arange(blocks.shape[0]) == block[:, None])[..., None] & ~by_totals[:, None, None]
    is_member = (np.arange(blocks.shape[1]) == member[:, None])[:, None] & ~by_totals[:, None, None]
    here = is_block & is_member
    # A link that others exclude is either silent there, or they are.
    rivals = ((blocks.one_link & is_block) | (blocks.one_channel & is_member)) & ~here
    point = np.where((rivals & (nodes.high > 0)).any((1, 2)), 0, points[at])[:, None, None]
    # If one of some equal blocks is above the point, it may as well be this one.
    twins = blocks.twins(nodes.instance, block)
    for end in nodes.low, nodes.high:
        twins &= (end == end[at[:2]][:, None]).all(2)

    below, above = _split_totals(nodes.totals, mix, by_totals)
    nodes = nodes._replace(idle=0 * nodes.idle, reach=np.maximum(abs(nodes.reach), _FRESH_REACH))
    lower = nodes._replace(
        high=np.where(twins[..., None] & is_member, point, nodes.high), totals=below
    )
    upper = nodes._replace(
        low=np.where(here, point, nodes.low), high=np.where(rivals, 0, nodes.high), totals=above
    )
    return _confined(blocks, joined(lower, upper)), by_totals | (score[at] > 0)


def _blame(
    blocks: Blocks, nodes: Nodes, rows: Rows, mix: Mixture, loss: Floats
) -> tuple[Floats, Floats]:
    """Return how much each power adds to the loss, and a point between its values in the mix."""
    mean, is_used = mean_of(mix.shares, nodes.power), (mix.shares > TRACE)[..., None]
    top = nodes.power.max(1, where=is_used, initial=0)
    bottom = nodes.power.min(1, where=is_used, initial=np.inf)
    price = blocks.spread(np.einsum("nr,nrk->nk", mix.price, rows.rate)) + 1e-100
    # In a block, those links are to blame that are worth much and whose power varies much.
    spread = np.where(
        top > bottom * (1 + 1e-9), mean_of(mix.shares, abs(nodes.power - mean[:, None])) / top, 0
    )
    blame = spread * price * ((is_used * nodes.rates).max(1) + 1e-100)
    score = np.nan_to_num(loss[..., None] * blame / blame.max(2, keepdims=True))
    if blocks.one_channel:  # A link loses all but its best channel.
        earned = price * (mean_of(mix.shares, nodes.rates) + 1e-100) * (top > 0)
        score += (earned == earned.max(1, keepdims=True)) * (earned.sum(1) - earned.max(1))[:, None]
    return score, mean.clip(bottom, top) / 2 + (top + bottom) / 4


def _split_totals(totals: Floats, mix: Mixture, chosen: Mask) -> tuple[Floats, Floats]:
    """Halve the range of the worst link's rate or power, whichever is relatively wider."""
    each, link = np.flatnonzero(chosen), mix.errors[chosen].argmax(1)
    low, high = totals[each, 0, :, link], totals[each, 1, :, link]
    kind = np.nan_to_num((high - low) / high).argmax(1)
    middle = totals[each, :2, kind, link].mean(1)
    point = (middle + mix.totals[each, kind, link].clip(*totals[each, :2, kind, link].T)) / 2
    below, above = totals.copy(), totals.copy()
    below[each, 1, kind, link] = above[each, 0, kind, link] = point
    return below, above


def _confined(blocks: Blocks, nodes: Nodes) -> Nodes:
    """Move the known points into their nodes' boxes, and lower the links' peaks."""
    inside = nodes.power.clip(nodes.low[:, None], nodes.high[:, None])
    node, _, block = at = np.nonzero((inside != nodes.power).any(3))
    if len(node):
        places = nodes.instance[node] * blocks.shape[0] + block
        power, rates, feasible = blocks.confirm_at(places, inside[at])
        feasible &= ((nodes.low[node, block] <= power) & (power <= nodes.high[node, block])).all(1)
        # No mix takes the most power for no rate, if it has a choice.
        nodes.power[at] = np.where(feasible[:, None], power, nodes.high[node, block])
        nodes.rates[at] = rates * feasible[:, None]
    top = np.stack([blocks.peak(nodes.instance, nodes.high), blocks.gathered(nodes.high)], 1)
    nodes.totals[:, 1] = np.minimum(nodes.totals[:, 1], top * (1 + MARGIN))
    worth = blocks.problem.take(nodes.instance)._value(nodes.totals[:, 1, RATES])
    is_empty = (nodes.totals[:, 0] > nodes.totals[:, 1]).any((1, 2)) | (worth == -np.inf)
    return nodes._replace(bound=np.where(is_empty, -np.inf, nodes.bound))
