"""The best mix of each node's known points, and the prices that it suggests."""

from typing import NamedTuple

import numpy as np

from jaxwsr._core.arrays import Floats, Mask
from jaxwsr.methods._blocks.blocks import Blocks, Rows
from jaxwsr.methods._blocks.nodes import Nodes
from jaxwsr.methods._blocks.simplices import Columns, best_shares
from jaxwsr.methods._blocks.utility import Utility

# As shares of the accuracy: what the minimum rates' margins may cost, the noise that breaks ties
# between equal blocks, and the program's own error.
_MARGIN, _NOISE, _ERROR = 0.1, 0.05, 0.01
# A column with less than this share of its block is taken for that error.
TRACE = 1e-4
# A price below this share of a node's size can rise as if it were that large.
_FAINT = 1e-2
_LEAST_REACH, _MOST_REACH = 1e-5, 4.0


class Mixture(NamedTuple):
    """Each field has the node axis first.

    Attributes:
        shares: ``[column, block]``.
        gains: ``[row, column, block]``, what each known point adds to each row.
        totals: ``[rates or powers, link]``.
        value: What the mix is worth, with what it has too much or too little at the prices.
        errors: ``[link]``, see `Utility.errors`.
        is_settled: Whether no price was held back.
    """

    shares: Floats
    gains: Floats
    totals: Floats
    value: Floats
    errors: Floats
    price: Floats
    reach: Floats
    is_settled: Mask


def mean_of(shares: Floats, columns: Floats) -> Floats:
    """Return each block's mean powers or rates."""
    mean: Floats = np.einsum("nmc,nmck->nck", shares, columns)
    return mean


def sizes_of(rows: Rows, nodes: Nodes) -> Floats:
    """Return ``[node, row]``, about the sum of the sizes of each row's terms."""
    rates, power = (nodes.totals[:, 2] + nodes.totals[:, 1] * [[1e-2], [1e-12]]).swapaxes(0, 1)
    return np.maximum(rows.gain(rates, -power), 1e-100)


def best_mix(
    blocks: Blocks, nodes: Nodes, constraints: Rows, utility: Utility, accuracy: Floats
) -> Mixture:
    """Each price stays within its reach: a row may buy at the highest, and sell at the lowest."""
    rows, fixed = constraints.then(utility.rows), constraints.need.shape[1]
    gains = blocks.gains(rows, nodes.rates, nodes.power)
    # A point near the mix should still meet the minimum rates.
    is_minimum = (rows.need > 0) & (np.arange(len(rows.need.T)) < fixed)
    margin = np.fmin(_MARGIN * accuracy / np.vecdot(nodes.price, is_minimum), 1e-3)
    need = rows.need + is_minimum * margin[:, None]
    own = np.pad(utility.columns.gain, [(0, 0), (fixed, 0), (0, 0), (0, 0)])
    sizes = np.maximum(sizes_of(rows, nodes), abs(rows.need))
    faint = _FAINT * np.vecdot(nodes.price, sizes)[:, None] / sizes
    lowest = np.maximum((nodes.price + faint) * np.exp(-abs(nodes.reach)) - faint, 0)
    highest = (nodes.price + faint) * np.exp(abs(nodes.reach)) - faint
    most = 2 * (abs(gains).max(2).sum(2) + abs(own).max(2).sum(2) + abs(need)) + 1e-100
    trade = np.eye(len(need.T))[:, None] * most[:, None, None] * np.array([[0], [-1], [1]])
    noise = np.random.default_rng(0).random(gains.shape[2:]) * _NOISE / gains.shape[3]
    groups = (
        Columns(gains, accuracy[:, None, None] * noise),
        Columns(own, utility.columns.worth),
        Columns(trade, np.stack([0 * most, lowest * most, -highest * most], 1)),
    )
    start = np.maximum(nodes.price, highest / 2 * (lowest == 0))
    (shares, own_shares, traded), price = best_shares(groups, need, start, _ERROR * accuracy)
    price = np.clip(price, lowest, highest)

    means = (mean_of(shares, x) for x in (nodes.rates, nodes.power))
    totals = np.stack(list(map(blocks.gathered, means)), 1)
    supplied = rows.gain(*totals.swapaxes(0, 1)) + np.einsum("nrmb,nmb->nr", own, own_shares)
    of_constraints, of_own = np.split(price * (supplied - rows.need), [fixed], 1)
    linear = (own_shares * utility.columns.worth).sum((1, 2)) + of_own.sum(1)
    value = utility.value(totals, price[:, fixed:], linear) + of_constraints.sum(1)

    step = np.log((price + faint) / (nodes.price + faint))
    trades = abs(traded[:, 2] - traded[:, 1]) * most * (price + faint) > accuracy[:, None] / 3
    is_held = trades & (abs(step) > 0.9 * abs(nodes.reach))
    reach, errors = _next_reach(nodes.reach, step, is_held), utility.errors(own_shares)
    return Mixture(shares, gains, totals, value, errors, price, reach, ~is_held.any(1))


def _next_reach(last: Floats, step: Floats, is_held: Mask) -> Floats:
    """It grows while a price is held back in one direction, and shrinks otherwise."""
    reach = abs(last)
    on_the_way = np.where(step * last > 0, 2 * reach, 0.7 * reach)
    reach = np.where(is_held, on_the_way, np.clip(2 * abs(step), reach / 2, reach))
    # Prices often have to move together.
    reach = np.maximum(reach, reach.max(1, keepdims=True) / 4)
    signed: Floats = np.copysign(reach.clip(_LEAST_REACH, _MOST_REACH), step)
    return signed
