"""A sum rate with a price on power, and the rules of the sum-rate method that change with it.

The efficiency ``Σ w r / (1 + cost @ p)`` beats a threshold θ just where ``Σ w r - θ cost @ p``
beats θ. Scaling all powers up may now lose, so no link need be at a limit.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxwsr._arithmetic import down, largest, relative_error, times, total, transposed_times, up
from jaxwsr._scaled import Scaled
from jaxwsr._sum_rate.bound import Bound, Prices, Shape, corner_bound, price_bound
from jaxwsr._sum_rate.box import Box, Interference


class Tariffed(NamedTuple):
    """A network, and what each link draws at its power limit, ``cost[link]``."""

    network: Scaled
    cost: Any


def stationary(
    data: Tariffed, box: Box, interference: Interference, least_price: Array, most_price: Array
) -> Box:
    """Keep the powers that can be best for a price in this range. It keeps every such optimum.

    A point of the highest efficiency λ also maximises ``Σ w r - λ cost @ p``. So λ times its cost
    adds to what a link pays for its interference, and the link water-fills against the sum.
    Lowering a power keeps every constraint but the link's own minimum rate. Raising one is free
    only while no minimum rate and none of the link's budgets may bind.
    """
    network, links = data.network, len(data.cost)
    share_low, share_high = (network.weight * (s / (1 + s)) for s in (box.sinr_low, box.sinr_high))
    harm_low = transposed_times(network.cross, down(down(share_low) / interference.high))
    harm_high = transposed_times(network.cross, up(up(share_high) / interference.low))
    pays_low = down(harm_low + least_price * data.cost, links)
    pays_high = up(harm_high + most_price * data.cost, links)

    level = up(network.weight / pays_low) - down(interference.low / network.direct)
    ceiling = up(jnp.clip(level, 0, up(up(share_high) / pays_low)))
    level = down(network.weight / pays_high) - up(interference.high / network.direct)
    floor = jnp.minimum(down(jnp.maximum(level, down(share_low / pays_high))), network.limit)
    if network.budget is not None:
        spendable = up(times(network.budget, box.power_high), links) >= 1
        # A share that is too small for the device still stops a link, so no link is exempt.
        floor = jnp.where(largest(spendable), 0, floor)
    if network.target is not None:
        at_minimum = (network.target > 0) & (box.sinr_low <= up(network.target))
        needed = up(network.target * interference.high / network.direct)
        ceiling = jnp.maximum(ceiling, jnp.where(at_minimum, needed, 0))
        floor = jnp.where(largest(at_minimum), 0, floor)
    return box.narrowed(power_low=floor, power_high=ceiling)


def surplus_bound(
    data: Tariffed, box: Box, shape: Shape, prices: Prices, price: Array, threshold: Array
) -> Bound:
    """Bound ``Σ w r - price cost @ p``, and cut off points where it is at most the threshold.

    The price bound adds ``μ (1 - A p)`` for each budget row, and holds for any μ. So the price on
    power enters as one more row, whose multiplier is given, and whose constant is taken off again.
    """
    network = data.network
    rows = [data.cost[None]] if network.budget is None else [data.cost[None], network.budget]
    charged = network._replace(budget=jnp.concatenate(rows))
    prices = prices._replace(budget=jnp.concatenate([price[None], prices.budget]))
    priced = price_bound(charged, box, shape, prices, _sum_below(threshold, price))
    expense = down(price * total(data.cost * box.power_low), len(data.cost))
    corner = corner_bound(network, box, shape, _sum_below(threshold, expense))

    by_prices, by_corner = -_sum_below(price, -priced.value), -_sum_below(expense, -corner.value)
    tighter = by_prices < by_corner
    value = jnp.where(tighter, by_prices, by_corner)
    rounding = jnp.where(
        tighter, priced.rounding, corner.rounding + relative_error(value) * expense
    )
    return Bound(value, rounding, priced.box.narrowed(sinr_low=corner.box.sinr_low))


def _sum_below(first: Array, second: Array) -> Array:
    """Return at most the exact sum of two numbers of any sign."""
    rounded = first + second
    return rounded - relative_error(rounded) * jnp.abs(rounded)
