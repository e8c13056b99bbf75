"""Searches for good points and multipliers under a price on power. No bound rests on them."""

import jax.numpy as jnp
from jax import Array, lax

from jaxwsr._arithmetic import down, largest, log1p, times, tiny, total, transposed_times, up
from jaxwsr._efficiency.tariff import Tariffed
from jaxwsr._search.protocol import Candidate
from jaxwsr._sum_rate import prices as sum_rate
from jaxwsr._sum_rate.bound import Prices, Shape, best_response, levy
from jaxwsr._sum_rate.box import Box

_PRICE_STEPS, _CLIMB_STEPS, _REPAIR_STEPS = 5, 48, 3


def find_prices(data: Tariffed, box: Box, shape: Shape, price: Array) -> Prices:
    """Take the sum-rate method's steps, with a tariff on power and no pull towards the limits."""
    network, on, (least, most) = data.network, shape.on, shape.interference
    box = sum_rate._widened(network, box, on)
    highest = jnp.where(on, box.power_high, box.power_low)
    tariff = price * data.cost + tiny(price)

    def step(_: Array, prices: Prices) -> Prices:
        point, multiplier, budget_price = prices
        heard = 1 + times(network.cross, point)
        damage = transposed_times(network.cross, multiplier / heard) + tariff
        tax = levy(network, budget_price)
        charge = transposed_times(network.cross, multiplier * shape.harm) + tariff + tax
        (quiet, response), (noisy, _) = (
            best_response(network, box, i, charge) for i in (least, most)
        )
        if_on = sum_rate._within_sinr_range(
            box, shape, multiplier, damage + tax, heard / network.direct
        )
        if_undecided = jnp.maximum(quiet - noisy, 0) / jnp.maximum(shape.swing, 1e-4)
        multiplier = jnp.where(on, 0.8 * if_on + 0.2 * multiplier, (if_undecided + multiplier) / 2)
        point = jnp.clip(multiplier / (damage + tax), box.power_low, highest)
        if network.budget is not None:
            level = (response > box.power_low) * (response + least / network.direct)
            give = jnp.where(on, point / (damage + tax), level / charge)
            demand = jnp.where(on, point, response)
            budget_price = sum_rate._newton_step(network, budget_price, demand, give)
            point = multiplier / (damage + levy(network, budget_price))
        return Prices(jnp.clip(point, box.power_low, highest), multiplier, budget_price)

    multiplier = jnp.maximum(shape.slope + box.surcharge, shape.slope / 16)
    point = jnp.clip(box.point, box.power_low, highest)
    start = Prices(point, multiplier, sum_rate._budget_prices(network, box, shape))
    prices: Prices = lax.fori_loop(0, _PRICE_STEPS, step, start)
    return prices


def candidate(data: Tariffed, power: Array, ratio: bool) -> Candidate:
    """Make powers feasible up to rounding, and return them with their efficiency or surplus."""
    network = data.network

    def within_limits(power: Array) -> Array:
        power = jnp.clip(power, 0, network.limit)
        if network.budget is None:
            return power
        return power / jnp.maximum(largest(times(network.budget, power)), 1)

    def needed(power: Array) -> Array:
        least: Array = network.target / network.direct * (1 + times(network.cross, power))
        return least

    def raise_short(_: Array, power: Array) -> Array:
        raised = jnp.maximum(power, up(needed(power), len(power)))
        return within_limits(jnp.where(network.target > 0, raised, power))

    power = within_limits(power)
    if network.target is not None:
        power = lax.fori_loop(0, _REPAIR_STEPS, raise_short, power)
        lack = jnp.maximum(down(needed(power)) - power, 0)
        spare = jnp.maximum(network.safe - down(needed(network.safe)), tiny(power))
        power += largest(lack / (lack + spare)) * (network.safe - power)
    sinr = network.direct * power / (1 + times(network.cross, power))
    gain, expense = total(network.weight * log1p(sinr)), total(data.cost * power)
    return Candidate(power, gain / (1 + expense) if ratio else gain - expense)


def improve(data: Tariffed, start: Array, ratio: bool) -> Candidate:
    """Water-fill against the prices of interference and of power, and keep the best on the way.

    For an efficiency, the price of power is the best efficiency so far, as in Dinkelbach's method.
    """
    network = data.network

    def step(count: Array, state: tuple[Array, Candidate]) -> tuple[Array, Candidate]:
        power, best = state
        found = candidate(data, power, ratio)
        better = found.value > best.value
        best = Candidate(jnp.where(better, found.x, best.x), jnp.fmax(found.value, best.value))
        heard, signal = 1 + times(network.cross, found.x), network.direct * found.x
        share = network.weight * signal / (heard + signal)
        pays = transposed_times(network.cross, share / heard) + tiny(power)
        pays += data.cost * (best.value if ratio else 1)
        filled = jnp.clip(network.weight / pays - heard / network.direct, 0, network.limit)
        # The first steps keep silent links silent, and cross many orders of magnitude.
        return jnp.where(count < _CLIMB_STEPS // 4, share / pays, (found.x + filled) / 2), best

    nothing = Candidate(start, jnp.full_like(start[0], -jnp.inf))
    best: Candidate = lax.fori_loop(0, _CLIMB_STEPS, step, (start, nothing))[1]
    return best
