"""The points that a node knows of each block. New ones change its arrays in place."""

import numpy as np

from jaxwsr._core.arrays import Floats
from jaxwsr.methods._blocks.blocks import Blocks, Rows
from jaxwsr.methods._blocks.guessing import guess_blocks
from jaxwsr.methods._blocks.nodes import Nodes
from jaxwsr.methods._blocks.pricing import UnitPrices


def prices_of(blocks: Blocks, nodes: Nodes, rows: Rows) -> tuple[UnitPrices, Floats]:
    """Return the prices on rates and powers, and what each known point gains at them."""
    totals = (np.einsum("nr,nrk->nk", nodes.price, x) for x in (rows.rate, rows.power))
    prices = UnitPrices._make(map(blocks.spread, totals))
    return prices, prices.gain(nodes.rates, nodes.power)


def add_guesses(blocks: Blocks, nodes: Nodes, rows: Rows) -> tuple[Floats, Floats]:
    """Return each block's best point from then on, and what the guesses have gained."""
    prices, known = prices_of(blocks, nodes, rows)
    best = np.take_along_axis(nodes.power, known.argmax(1)[:, None, :, None], 1)[:, 0]
    guess = guess_blocks(blocks, nodes.instance, (nodes.low, nodes.high), prices, best)
    power, rates = add(blocks, nodes, guess, known)
    gain = np.maximum(prices.gain(rates[:, None], power[:, None])[:, 0] - known.max(1), 0)
    return np.where(gain[..., None] > 0, power, best), gain.sum(1)


def add(blocks: Blocks, nodes: Nodes, power: Floats, known: Floats) -> tuple[Floats, Floats]:
    """Put a feasible point in place of its block's worst. Return it, with rates of 0 if not."""
    is_given = ~np.isnan(power).any(2)
    power, rates, feasible = blocks.confirm(nodes.instance, power)
    feasible &= is_given & ((nodes.low <= power) & (power <= nodes.high)).all(2)
    node, block = np.nonzero(feasible)
    column = np.where((nodes.power == power[:, None]).all(3), -np.inf, known).argmin(1)
    at = node, column[node, block], block
    nodes.power[at], nodes.rates[at] = power[node, block], rates[node, block]
    return np.where(feasible[..., None], power, nodes.high), rates * feasible[..., None]
