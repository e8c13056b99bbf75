"""Search for multipliers that make the price bound tight. Any result gives a true bound."""

import jax.numpy as jnp
from jax import Array, lax

from jaxwsr._arithmetic import times, tiny, total, transposed_times
from jaxwsr._scaled import Scaled
from jaxwsr._sum_rate.bound import Prices, Shape, best_response, levy
from jaxwsr._sum_rate.box import Box

_STEPS = 5
# Shares of the way that a multiplier moves in one step, for links that are on and undecided.
_ON_STEP, _UNDECIDED_STEP = 0.8, 0.5
# Larger multipliers would only add to the allowance for rounding.
_LARGEST = 1e3


def find_prices(data: Scaled, box: Box, shape: Shape) -> Prices:
    """Take a few fixed-point steps from where the box's parent stopped."""
    highest = jnp.where(shape.on, box.power_high, box.power_low)

    def step(_: Array, prices: Prices) -> Prices:
        point, multiplier, budget_price = prices
        tax = levy(data, budget_price) + tiny(point)
        interference = 1 + times(data.cross, point)
        cost = transposed_times(data.cross, multiplier / interference) + tax
        wanted = _within_sinr_range(box, shape, multiplier, cost, interference / data.direct)

        # An undecided link is paid until it is indifferent between least and most interference.
        charge = transposed_times(data.cross, multiplier * shape.harm) + tax
        quiet, response = best_response(data, box, shape.interference.low, charge)
        noisy, _ = best_response(data, box, shape.interference.high, charge)
        tie = jnp.maximum(quiet - noisy, 0) / jnp.maximum(shape.swing, 1e-4)

        multiplier += jnp.where(
            shape.on, _ON_STEP * (wanted - multiplier), _UNDECIDED_STEP * (tie - multiplier)
        )
        point = jnp.clip(multiplier / cost, box.power_low, highest)
        if data.budget is not None:
            load = times(data.budget, jnp.where(shape.on, point, response))
            budget_price *= jnp.clip(load, 0.5, 2)
        return Prices(point, multiplier, budget_price)

    start = Prices(
        jnp.clip(box.point, box.power_low, highest),
        jnp.maximum(shape.slope + box.surcharge, shape.slope / 16),
        _budget_prices(data, box, shape),
    )
    prices: Prices = lax.fori_loop(0, _STEPS, step, start)
    return prices


def _within_sinr_range(
    box: Box, shape: Shape, multiplier: Array, cost: Array, per_sinr: Array
) -> Array:
    """Return the chord's slope, unless the power ``m / cost`` would then leave the SINR range.

    Where no power in the box reaches that range, the multiplier keeps moving, so that the other
    links make way.
    """
    floor, ceiling = box.sinr_low * per_sinr, box.sinr_high * per_sinr
    push = jnp.where(floor > box.power_high, jnp.maximum(cost, multiplier / box.power_high), cost)
    ease = jnp.where(ceiling < box.power_low, jnp.minimum(cost, multiplier / box.power_low), cost)
    least = jnp.where(floor > box.power_low, floor * push, 0)
    most = jnp.where(ceiling < box.power_high, ceiling * ease, _LARGEST)
    return jnp.minimum(jnp.maximum(shape.slope, least), jnp.minimum(most, _LARGEST))


def _budget_prices(data: Scaled, box: Box, shape: Shape) -> Array:
    """Steps multiply these prices, so a budget that can be spent must not start at zero."""
    if data.budget is None:
        return box.budget_price
    least = 1e-3 * total(shape.slope / shape.interference.high) + tiny(shape.slope)
    spendable = times(data.budget, box.power_high) > 1
    return jnp.where(spendable, jnp.maximum(box.budget_price, least), 0)
