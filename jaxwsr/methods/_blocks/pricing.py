"""The best point of every block at given prices, and a bound on what it gains."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from jaxwsr._core.arrays import MARGIN, Floats, Indices
from jaxwsr._objectives import PricedRate, SumRate
from jaxwsr.methods._base import Run
from jaxwsr.methods._blocks.blocks import Blocks
from jaxwsr.methods._nested import solved
from jaxwsr.models._limits import stacked
from jaxwsr.models._network import signals
from jaxwsr.models._network.network import Network

# One search has one tolerance, so each node's prices are scaled to it.
_TOLERANCE = 1e-3


class UnitPrices(NamedTuple):
    """Of the rates and the powers of some nodes, ``[node, block, member]``."""

    rate: Floats
    power: Floats

    def gain(self, rates: Floats, power: Floats) -> Floats:
        """Return ``[node, column, block]``, for points ``[node, column, block, member]``."""
        earned, paid = (
            np.einsum("nck,nmck->nmc", *x) for x in zip(self, (rates, power), strict=True)
        )
        gain: Floats = earned - paid
        return gain


class BestPoints(NamedTuple):
    """For each block, a point or NaN, and a bound on ``rate @ rates - power @ powers``."""

    power: Floats
    bound: Floats
    boxes: Indices


def price_blocks(
    blocks: Blocks,
    index: Indices,
    box: tuple[Floats, Floats],
    prices: UnitPrices,
    tolerance: Floats,
    boxes: Floats,
    run: Run,
) -> BestPoints:
    """Solve all blocks within a box of powers. A node's share its tolerance and its boxes."""
    count = blocks.shape[0]
    if blocks.has_closed_form:
        return BestPoints(*best_links(blocks, index, box, prices), np.full(len(index), count))
    factor = (_TOLERANCE * count / tolerance)[:, None, None]
    low, high, weights, cost = _by_block(
        box, UnitPrices(prices.rate * factor, prices.power * factor)
    )
    worth = np.vecdot(weights, blocks.networks.ceiling[blocks.places(index)])
    run = run.for_tolerance(_TOLERANCE / np.median(worth))
    found = solved(
        _within(blocks.take(index), low, high),
        PricedRate(weights, cost) if cost.any() else SumRate(weights),
        dataclasses.replace(run.goal, atol=_TOLERANCE, rtol=0),
        run,
        np.repeat(np.floor(boxes / count), count),
    )
    bound = found.bound.reshape(-1, count) / factor[..., 0]
    if found.unproven().any() and blocks.networks.given.listens_to is None:
        bound = np.minimum(bound, _each_alone(blocks, index, box, prices)[1].sum(2))
    return BestPoints(
        blocks.shaped(found.x), bound, np.maximum(found.boxes, 1).reshape(-1, count).sum(1)
    )


def _by_block(box: tuple[Floats, Floats], prices: UnitPrices) -> list[Floats]:
    """Return the box and the prices for a flat batch. No rounding in those lowers an optimum."""
    arrays = *box, prices.rate * (1 + MARGIN), prices.power * (1 - MARGIN)
    return [x.reshape(-1, x.shape[-1]) for x in np.broadcast_arrays(*arrays)]


def _within(network: Network, low: Floats, high: Floats) -> Network:
    if network.power_levels is None:
        return network._unchecked(power_floor=low, max_power=high)
    limits = network._limits
    if (high >= limits.most()).all():
        return network._unchecked(power_floor=low)
    # The levels are shares of max_power, so that must stay.
    budget = stacked([limits.rows(), (np.eye(network.links), high)])
    return network._unchecked(power_floor=low, budget=budget)


def best_links(
    blocks: Blocks, index: Indices, box: tuple[Floats, Floats], prices: UnitPrices
) -> tuple[Floats, Floats]:
    """Give each block to the link that gains most when alone. Return the powers and the bounds."""
    power, gains = _each_alone(blocks, index, box, prices)
    # A link with a floor has the block to itself.
    gains[(box[0] == 0) & box[0].any(2, keepdims=True)] = -np.inf
    return power * (np.arange(blocks.shape[1]) == gains.argmax(2, keepdims=True)), gains.max(2)


def _each_alone(
    blocks: Blocks, index: Indices, box: tuple[Floats, Floats], prices: UnitPrices
) -> tuple[Floats, Floats]:
    """Return each link's best power without interference, and at least what it gains."""
    network, (low, high, weight, cost) = blocks.take(index), _by_block(box, prices)
    direct = signals.own_gains(network) / network.noise
    own = network.self_interference / network.noise
    if network.power_levels is None:
        best = _best_power(direct / network.sinr_gap, own, weight / (cost * math.log(2)))
        enough = network.sinr_cap / (direct - network.sinr_cap * own)
        tries = np.where(enough > 0, np.fmin(best, enough), best).clip(low, high)[None]
    else:
        tries = network._limits.choices().swapaxes(0, 1)
    rates = signals.rate_of(network, direct * tries / (1 + own * tries))
    gains = weight * (rates * (1 + MARGIN) + MARGIN**2) - cost * tries * (1 - MARGIN)
    gains[(tries < low * (1 - MARGIN)) | (tries > high * (1 + MARGIN))] = -np.inf
    power = np.take_along_axis(tries, gains.argmax(0)[None], 0)[0]
    return blocks.shaped(power), blocks.shaped(gains.max(0))


def _best_power(gain: Floats, own: Floats, level: Floats) -> Floats:
    """Return where ``level log(1 + gain p / (1 + own p)) - p`` is largest.

    It is concave, and its slope is 0 where ``(1 + own p) (1 + (own + gain) p) = level gain``. A
    rounding error of ε in this root loses only about ε² of the level.
    """
    excess, linear = np.minimum(np.maximum(level * gain - 1, 0), 1e200), 2 * own + gain
    root = np.hypot(linear, 2 * np.sqrt(own * (own + gain)) * np.sqrt(excess))
    best: Floats = np.nan_to_num(2 * excess / (linear + root))
    return best
