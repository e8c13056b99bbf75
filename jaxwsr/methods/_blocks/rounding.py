"""From a mix to one point for each block."""

from typing import NamedTuple

import numpy as np

from jaxwsr._core.arrays import Floats
from jaxwsr.methods._blocks.blocks import Blocks, Rows
from jaxwsr.methods._blocks.master import TRACE, Mixture, mean_of
from jaxwsr.methods._blocks.nodes import Nodes


class Rounded(NamedTuple):
    """A point for each block.

    Attributes:
        power: ``[node, block, member]``, like ``rates``.
        loss: ``[node, block]``, by how much it falls short of the block's mix, at the prices.
    """

    power: Floats
    rates: Floats
    loss: Floats


def rounded(blocks: Blocks, nodes: Nodes, rows: Rows, mix: Mixture) -> Rounded:
    """Take the mean of a block's powers, which wins where rates are concave, or its main point."""
    main = mix.shares.argmax(1)[:, None, :, None]
    power, rates = (np.take_along_axis(x, main, 1)[:, 0] for x in (nodes.power, nodes.rates))
    is_on = (power > 0) | (mean_of(mix.shares, 1.0 * (nodes.power > 0)) > TRACE)
    mean = (mean_of(mix.shares, nodes.power) * is_on).clip(nodes.low, nodes.high)
    mean, at_mean, feasible = blocks.confirm(
        nodes.instance, mean * (power > 0) if blocks.one_link else mean
    )
    both = np.stack([rates, at_mean], 1), np.stack([power, mean], 1)
    wanted = np.einsum("nmc,nrmc->nrc", mix.shares, mix.gains)[:, :, None]
    # Even a row without a price must be kept.
    price = mix.price + 1e-3 * mix.price.mean(1, keepdims=True)
    loss = np.einsum("nr,nrmc->mnc", price, np.maximum(wanted - blocks.gains(rows, *both), 0))
    is_mean = (feasible & (loss[1] < loss[0]))[..., None]
    return Rounded(
        np.where(is_mean, mean, power),
        np.where(is_mean, at_mean, rates),
        np.where(is_mean[..., 0], loss[1], loss[0]),
    )


def refitted(blocks: Blocks, nodes: Nodes, mix: Mixture, power: Floats) -> Floats:
    """Return a point near these powers that spends what the mix does."""
    if blocks.has_levels:
        is_used = mix.shares >= np.minimum(mix.shares.max(1, keepdims=True), TRACE)
        least: Floats = np.where(is_used[..., None], nodes.power, np.inf).min(1)
        return least
    wanted, spent = mean_of(mix.shares, nodes.power).sum(1), power.sum(1)
    return np.minimum(power * np.where(spent > 0, wanted / spent, 0)[:, None], nodes.high)
