"""Search for multipliers that make the price bound tight. Any result gives a true bound."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from jaxwsr._core.arithmetic import (
    at_least,
    at_most,
    between,
    largest,
    log1p,
    stored_on_cpu,
    times,
    tiny,
    total,
    transposed_times,
)
from jaxwsr.methods._prices.bound import Prices, Shape, levy, shape_of, water_filled
from jaxwsr.methods._prices.box import Box, Interference
from jaxwsr.methods._prices.contract import scales_up
from jaxwsr.models._network.interference import (
    blended,
    capped,
    heard_by_each,
    interference_at,
    may_be_worst,
)
from jaxwsr.models._network.scaled import Scaled

_STEPS = 5
# Shares of the way that a multiplier moves in one step, for links that are on and undecided.
_ON_STEP, _UNDECIDED_STEP = 0.8, 0.5
# A plain network has no constraints whose prices must settle. It takes fewer and longer steps, and
# every other one leaves the undecided links alone, which halves its cost.
_PLAIN_ROUNDS, _PLAIN_STEP = 2, 0.9
# The search may leave a box's limits by this factor.
_LEEWAY = 1.05
# A budget's price changes by at most this factor in one step.
_PRICE_FACTOR = 4
# Larger multipliers would only add to the allowance for rounding.
_LARGEST = 1e3
# A receiver that may be its link's worst starts with at least this weight.
_LEAST_WEIGHT = 0.01
# In each step, a receiver's weight is multiplied by this power of what it hears.
_SHARPNESS = 4


def find_prices(data: Scaled, box: Box, shape: Shape) -> Prices:
    """Take a few fixed-point steps from where the box's parent stopped."""
    start, step = _search(data, box, shape)

    def both(_: Array, prices: Prices) -> Prices:
        return step(data, stored_on_cpu(step(data, prices)), undecided=False)

    prices: Prices = (
        lax.fori_loop(0, _PLAIN_ROUNDS, both, start)
        if data.is_plain
        else lax.fori_loop(0, _STEPS, lambda _, prices: step(data, prices), start)
    )
    return prices


def find_blend(
    data: Scaled, box: Box, interference: Interference, mix: Array
) -> tuple[Prices, Array]:
    """For multicast, find prices and the receivers' weights together.

    Weight moves to the receivers that hear most. Where an optimum has two equally bad receivers,
    only the right blend of both makes the bound's error of second order.
    """
    possible = may_be_worst(data, box.power_high, interference.low)
    mix = possible * at_least(mix, _LEAST_WEIGHT)
    first = blended(data, mix)
    shape = shape_of(first, box, interference)
    start, step = _search(first, box, shape)

    def both(_: Array, state: tuple[Prices, Array]) -> tuple[Prices, Array]:
        prices, mix = state
        prices = step(blended(data, mix), prices)
        levels = heard_by_each(data.receivers, prices.point)
        mix = mix * (levels / largest(levels)) ** _SHARPNESS + tiny(mix)
        return prices, mix / total(mix)

    found: tuple[Prices, Array] = lax.fori_loop(0, _STEPS, both, (start, mix))
    return found


def _search(data: Scaled, box: Box, shape: Shape) -> tuple[Prices, Callable[..., Prices]]:
    """Return the first prices, and the step that improves them."""
    box = _widened(data, box, shape.on)
    highest = jnp.where(shape.on, box.power_high, box.power_low)
    per_sinr = [each / data.direct for each in shape.interference]
    per_power, per_swing = [1 / each for each in per_sinr], 1 / at_least(shape.swing, 1e-4)

    on_step, undecided_step = (_PLAIN_STEP,) * 2 if data.is_plain else (_ON_STEP, _UNDECIDED_STEP)

    def step(data: Scaled, prices: Prices, undecided: bool = True) -> Prices:
        point, multiplier, budget_price = prices
        tax = levy(data, budget_price) + tiny(point)
        interference = interference_at(data, point)
        damage = transposed_times(data.cross, multiplier / interference)
        cost = damage + tax
        wanted = _within_sinr_range(box, shape, multiplier, cost, interference / data.direct)
        if data.target is not None:
            needed = _making_way(data, box, shape, prices, cost, interference)
            wanted = at_least(wanted, needed)

        # An undecided link is paid until it is indifferent between least and most interference.
        charge = transposed_times(data.cross, multiplier * shape.harm) + tax
        response, noisy = (water_filled(box, data.weight / charge, each) for each in per_sinr)
        quiet_sinr = at_most(response * per_power[0], box.sinr_high)
        noisy_sinr = at_most(noisy * per_power[1], box.sinr_high)
        loss = data.weight * log1p(at_least((quiet_sinr - noisy_sinr) / (1 + noisy_sinr), 0))
        tie = at_least(loss - charge * (response - noisy), 0) * per_swing

        drift = undecided_step * (tie - multiplier) if undecided else 0
        multiplier += jnp.where(shape.on, on_step * (wanted - multiplier), drift)
        point = between(multiplier / cost, box.power_low, highest)
        if data.budget is not None:
            level = (response > box.power_low) * (response + per_sinr[0])
            demand = jnp.where(shape.on, point, response)
            give = jnp.where(shape.on, point / cost, level / charge)
            budget_price = _newton_step(data, budget_price, demand, give)
            cost = damage + levy(data, budget_price) + tiny(point)
            point = between(multiplier / cost, box.power_low, highest)
            if scales_up(data):
                point /= _fullness(data, point, jnp.where(shape.on, point, response))
                point = between(point, box.power_low, highest)
        if data.cost is not None:
            point *= _best_scale(data, shape, Prices(point, multiplier, budget_price))
            point = between(point, box.power_low, highest)
        return Prices(point, multiplier, budget_price)

    start = Prices(
        between(box.point, box.power_low, highest),
        at_least(shape.slope + box.surcharge, shape.slope / 16),
        _budget_prices(data, box, shape),
    )
    return start, step


def _widened(data: Scaled, box: Box, on: Array) -> Box:
    """Loosen the limits of links that are on, though never past the problem's own.

    In a narrow box the limits pin the point. Multipliers then move only as fast as the box is wide.
    """
    leeway = jnp.where(on, _LEEWAY, 1).astype(box.point.dtype)
    power_low, sinr_low = box.power_low / leeway, box.sinr_low / leeway
    return box._replace(
        power_low=power_low if data.floor is None else at_least(power_low, data.floor),
        power_high=at_most(box.power_high * leeway, 1),
        sinr_low=sinr_low if data.target is None else at_least(sinr_low, data.target),
        sinr_high=capped(data, box.sinr_high * leeway),
    )


def _within_sinr_range(
    box: Box, shape: Shape, multiplier: Array, cost: Array, per_sinr: Array
) -> Array:
    """Return the chord's slope, unless the power ``m / cost`` would then leave the SINR range.

    Where no power in the box reaches that range, the multiplier keeps moving, so that the other
    links make way.
    """
    floor, ceiling = box.sinr_low * per_sinr, box.sinr_high * per_sinr
    push = jnp.where(floor > box.power_high, at_least(cost, multiplier / box.power_high), cost)
    ease = jnp.where(ceiling < box.power_low, at_most(cost, multiplier / box.power_low), cost)
    least = jnp.where(floor > box.power_low, floor * push, 0)
    most = jnp.where(ceiling < box.power_high, ceiling * ease, _LARGEST)
    return at_most(at_least(shape.slope, least), at_most(most, _LARGEST))


def _making_way(
    data: Scaled, box: Box, shape: Shape, prices: Prices, cost: Array, interference: Array
) -> Array:
    """Return the multiplier at which the others let a link reach its least SINR at full power.

    This is a Newton step: the interference falls by the share ``yielding`` for each unit of the
    multiplier. Steps in proportion to the shortfall stall where the link hears mostly noise.
    """
    point, multiplier, _ = prices
    short = box.sinr_low * interference / data.direct / box.power_high - 1
    yielding = times(data.cross**2, shape.on * point / cost) / interference**2
    change = between(short / (yielding + tiny(point)), -multiplier, multiplier)
    return at_most(multiplier + change, _LARGEST)


def _newton_step(data: Scaled, price: Array, demand: Array, give: Array) -> Array:
    """Move the budgets' prices towards those at which the demand just spends them.

    A link's demand falls by ``give`` for each unit of cost. At high SNR the budgets are a small
    part of that cost, yet they alone fix the powers' common scale, so smaller steps would stall.
    """
    exposure = transposed_times(data.budget, (price > 0).astype(price.dtype))
    step = (times(data.budget, demand) - 1) / (times(data.budget, give * exposure) + tiny(price))
    return between(price + step, price / _PRICE_FACTOR, price * _PRICE_FACTOR)


def _fullness(data: Scaled, point: Array, demand: Array) -> Array:
    """Return the factor by which the point is too loud for its first limit or budget."""
    loudest = largest(point)
    fullest = at_least(largest(times(data.budget, demand)), loudest)
    return jnp.where(loudest < 1, between(fullest, 0.5, 2), 1)


def _best_scale(data: Scaled, shape: Shape, prices: Prices) -> Array:
    """Return the common factor for the links that are on, at which noise and cost balance.

    At high SNR the steps above hardly move this scale. What it gains falls like its inverse, and
    what it costs grows in proportion. It stops at the first limit or budget.
    """
    point, multiplier, _ = prices
    sent = jnp.where(shape.on, point, 0)
    fixed = interference_at(data, point - sent)
    gain = total(multiplier * fixed / interference_at(data, point))
    paid = total(jnp.where(shape.on, data.cost * point, multiplier)) + tiny(point)
    loudest = fullest = largest(sent)
    if data.budget is not None:
        fullest = at_least(loudest, largest(times(data.budget, point)))
    factor = between(at_most(jnp.sqrt(gain / paid), 1 / fullest), 0.25, 4)
    return jnp.where(loudest < 1, factor, 1)


def _budget_prices(data: Scaled, box: Box, shape: Shape) -> Array:
    """Steps multiply these prices, so a budget that can be spent must not start at zero."""
    if data.budget is None:
        return box.budget_price
    least = 1e-3 * total(shape.slope / shape.interference.high) + tiny(shape.slope)
    spendable = times(data.budget, box.power_high) > 1
    return jnp.where(spendable, at_least(box.budget_price, least), 0)
