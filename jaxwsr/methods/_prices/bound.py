"""Upper bounds on the sum rate over a box, and the cuts that their slack allows.

The price bound puts a multiplier ``m >= 0`` on the logarithm of each receiver's interference. A
link is *on* if its SINR is bounded away from zero, and *undecided* otherwise. Around a reference
point q, which has undecided links at their lowest power, and with ``R = I(q)``::

    log I_i >= log R_i + Σ_on (F_ij q_j / R_i) log(p_j / q_j) + κ_i Σ_undecided F_ij (p_j - q_j)

The first sum is a tangent, since ``log I`` is convex in ``log p``. The second is a chord, since it
is concave in p. Adding m times the difference of the two sides to the sum rate leaves a sum of
terms that each concern one link's p and I alone, and each has a closed-form maximum. That holds
for any multipliers and any q, so the search for good ones needs no care about rounding.

For multicast, I is the worst receiver's interference. The right side is then formed for a blend of
the link's receivers, which hears no more: `shape_of` and `price_bound` take such a network.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxwsr._core.arithmetic import (
    at_least,
    at_most,
    between,
    down,
    exp_above,
    log,
    log1p,
    relative_error,
    times,
    tiny,
    total,
    transposed_times,
    up,
)
from jaxwsr.methods._prices.box import Box, Interference
from jaxwsr.methods._prices.exclusion import one_of_each_clique
from jaxwsr.models._network.interference import interference_at
from jaxwsr.models._network.scaled import Scaled

# A link is on if its lowest SINR is this share of its highest, or of 1.
_ON = 1e-4


class Shape(NamedTuple):
    """What the bounds need to know about a box, whatever the multipliers. All are ``[link]``.

    Attributes:
        on: Whether the link is on.
        interference: Its limits.
        rate_low: The weighted rate at the lowest SINR.
        rate_high: The weighted rate at the highest SINR.
        span: ``log(b / a)`` for links that are on.
        slope: Of the weighted rate's chord in log SINR; 0 for undecided links.
        swing: ``log(I_hi / I_lo)``.
        harm: κ, at most what ``log I`` grows by for each unit of undecided links' interference.
    """

    on: Array
    interference: Interference
    rate_low: Array
    rate_high: Array
    span: Array
    slope: Array
    swing: Array
    harm: Array


class Prices(NamedTuple):
    """The reference point, and the multipliers of the receivers and of the budgets."""

    point: Array
    receiver: Array
    budget: Array


class Bound(NamedTuple):
    """An upper bound, the allowance for rounding that no split removes, and the box after cuts."""

    value: Array
    rounding: Array
    box: Box


def shape_of(data: Scaled, box: Box, interference: Interference) -> Shape:
    links = len(data.direct)
    on = box.sinr_low > _ON * at_most(box.sinr_high, 1)
    on &= at_most(box.sinr_low, box.power_low) > 1e8 * tiny(box.point)
    rate_low, rate_high = data.weight * log1p(box.sinr_low), data.weight * log1p(box.sinr_high)
    span = log(jnp.where(on, box.sinr_high / box.sinr_low, 1))
    # Over a short span the chord's slope cancels badly, and the tangent's is as good.
    middle = (box.sinr_low + box.sinr_high) / 2
    short = span < relative_error(span) ** (1 / 3)
    slope = jnp.where(short, data.weight * middle / (1 + middle), (rate_high - rate_low) / span)

    # The logarithm's chord is flattest where the links that are on are loudest.
    loudest = up(interference_at(data, jnp.where(on, box.power_high, box.power_low)), links)
    base = jnp.minimum(loudest, interference.high)
    added = jnp.maximum(interference.high - base, relative_error(base) * base)
    harm = down(down(log1p(added / base)) / added)
    swing = log(interference.high / interference.low)
    return Shape(on, interference, rate_low, rate_high, span, jnp.where(on, slope, 0), swing, harm)


def corner_bound(data: Scaled, box: Box, shape: Shape, threshold: Array) -> Bound:
    """Give every link its highest SINR. No link can then lose more than the bound's slack."""
    if data.cost is not None:
        expense = down(total(data.cost * box.power_low), len(data.direct))
        free = corner_bound(data._replace(cost=None), box, shape, _sum_below(threshold, expense))
        rounding = free.rounding + relative_error(expense, len(data.direct)) * expense
        return Bound(-_sum_below(expense, -free.value), rounding, free.box)
    plain = total(shape.rate_high)
    value = up(up(plain), len(data.direct))
    floor = _sinr_after_loss(data, box, at_least(value - threshold, 0))
    # The highest SINRs carry rounding of their own.
    rounding, box = 2 * (value - plain), box.narrowed(sinr_low=floor)
    if data.rivals is not None:
        value, box = one_of_each_clique(data, box, value, shape.rate_high, threshold)
    return Bound(value, rounding, box)


def price_bound(data: Scaled, box: Box, shape: Shape, prices: Prices, threshold: Array) -> Bound:
    """Maximise each link's term, and cut off what would cost a link more than the slack."""
    reference = interference_at(data, prices.point)
    lit = _term_if_on(data, box, shape, prices, reference)
    dim = _term_if_undecided(data, box, shape, prices, reference)
    term = jax.tree.map(partial(jnp.where, shape.on), lit.summand, dim.summand)

    # Each term errs by a few roundings of its parts' sizes. Splitting shrinks only `term.size`.
    value, size = total(term.value), total(shape.rate_high + prices.receiver)
    if data.budget is not None:
        load = times(data.budget, prices.point)
        value += total(prices.budget * (1 - load))
        size += total(prices.budget * (1 + load))
    if data.cost is not None:
        paid = total(data.cost * prices.point)
        value, size = value - paid, size + paid
    error = 2 * relative_error(value, len(data.direct))
    rounding = up(error * (size + total(term.size)))
    value += rounding

    slack = up(at_least(value - threshold, 0))
    cuts = jax.tree.map(partial(jnp.where, shape.on), lit.cuts(slack), dim.cuts(slack + rounding))
    lasting, box = error * size, box.narrowed(*cuts)
    if data.rivals is not None:
        bonus = jnp.where(shape.on, lit.bonus(), dim.bonus())
        lower, box = one_of_each_clique(data, box, value + rounding, bonus, threshold)
        value = jnp.minimum(value, lower)
    return Bound(value, lasting, box)


def levy(data: Scaled, budget_price: Array) -> Array | int:
    """Return what the budgets and the objective charge for a unit of each link's power."""
    charge = 0 if data.budget is None else transposed_times(data.budget, budget_price)
    return charge if data.cost is None else charge + data.cost


def _best_response(data: Scaled, box: Box, interference: Array, charge: Array) -> Array:
    """Return the largest ``w log(1 + g p / I) - charge (p - l)``."""
    per_sinr = interference / data.direct
    power = water_filled(box, data.weight / charge, per_sinr)
    rate: Array = data.weight * log1p(at_most(power / per_sinr, box.sinr_high))
    return rate - charge * _above_lowest(box, power)


def water_filled(box: Box, level: Array, per_sinr: Array) -> Array:
    """Return the power that fills a link up to this level, as far as the box allows."""
    power = at_most(level - per_sinr, box.sinr_high * per_sinr)
    return between(power, box.power_low, box.power_high)


class _Summand(NamedTuple):
    """A link's largest term, and the size of the parts that it was added up from."""

    value: Array
    size: Array


class _Term(NamedTuple):
    """A link's part of the bound.

    Given a slack, ``cuts`` returns arguments for `Box.narrowed`. ``bonus`` returns a part of the
    term that the link cannot have while it is silent.
    """

    summand: _Summand
    cuts: Callable[[Array], tuple[Array, ...]]
    bonus: Callable[[], Array]


def _term_if_on(data: Scaled, box: Box, shape: Shape, prices: Prices, reference: Array) -> _Term:
    """The term is convex in log SINR and linear in log p, so it is largest at ends of both."""
    point, multiplier, budget_price = prices
    cost = transposed_times(data.cross, multiplier / reference) + levy(data, budget_price)
    paid = point * cost
    pull = multiplier - paid
    above_low = log(jnp.where(shape.on, data.direct * point / (reference * box.sinr_low), 1))
    at_low = shape.rate_low + multiplier * above_low
    at_high = shape.rate_high + multiplier * (above_low - shape.span)
    width = log(jnp.where(shape.on, box.power_high / box.power_low, 1))
    headroom = log(jnp.where(shape.on, box.power_high / point, 1))
    value = jnp.maximum(at_low, at_high) + pull * jnp.where(pull > 0, headroom, headroom - width)
    size = multiplier * (jnp.abs(above_low) + shape.span)
    size += (multiplier + paid) * (width + jnp.abs(headroom))

    def cuts(slack: Array) -> tuple[Array, ...]:
        tilt = at_high - at_low
        power_ratio = exp_above(up(slack / jnp.abs(pull)))
        sinr_ratio = exp_above(up(slack * (shape.span + relative_error(tilt)) / jnp.abs(tilt)))
        return (
            jnp.where(pull > 0, down(box.power_high / power_ratio), 0),
            jnp.where(pull < 0, up(box.power_low * power_ratio), jnp.inf),
            jnp.where(tilt > 0, down(box.sinr_high / sinr_ratio), 0),
            jnp.where(tilt < 0, up(box.sinr_low * sinr_ratio), jnp.inf),
        )

    return _Term(_Summand(value, size), cuts, lambda: jnp.zeros_like(value))


def _term_if_undecided(
    data: Scaled, box: Box, shape: Shape, prices: Prices, reference: Array
) -> _Term:
    """The term is convex in log I, so at its largest I is at a limit or the SINR is highest."""
    multiplier, (least, most) = prices.receiver, shape.interference
    charge = transposed_times(data.cross, multiplier * shape.harm) + levy(data, prices.budget)
    charge = down(charge, len(data.direct))
    quiet = _best_response(data, box, least, charge)
    noisy = _best_response(data, box, most, charge)

    # Along the ray of the highest SINR, the term is ``m log p - charge p`` and a constant.
    ray = box.sinr_high / data.direct
    power = jnp.minimum(multiplier / (charge + tiny(charge)), most * ray)
    power = between(jnp.maximum(power, least * ray), box.power_low, box.power_high)
    # A ray that underflowed gives 0 / 0, and the most interference is always safe to assume.
    rise = log(jnp.maximum(jnp.fmin(power / ray, most), least) / least)
    on_ray = shape.rate_high + multiplier * rise - charge * _above_lowest(box, power)

    best = jnp.maximum(jnp.maximum(quiet, noisy + multiplier * shape.swing), on_ray)
    offset = log(least / reference)
    size = multiplier * (shape.swing + jnp.abs(offset)) + shape.rate_high

    def cuts(slack: Array) -> tuple[Array, ...]:
        loss = slack + at_least(shape.rate_high + multiplier * shape.swing - best, 0)
        power_high = up(box.power_low + loss / charge)
        return box.power_low, power_high, _sinr_after_loss(data, box, loss), box.sinr_high

    def bonus() -> Array:
        return jnp.maximum(best - multiplier * shape.swing, 0)

    return _Term(_Summand(best + multiplier * offset, size), cuts, bonus)


def _above_lowest(box: Box, power: Array) -> Array:
    """Return at most ``p - l``, for a p that carries rounding."""
    return at_least(down(power), box.power_low) - box.power_low


def _sinr_after_loss(data: Scaled, box: Box, loss: Array) -> Array:
    """Return the SINR at which a link's weighted rate is ``loss`` below its highest."""
    return down(down((1 + box.sinr_high) / exp_above(up(loss / data.weight))) - 1)


def _sum_below(first: Array, second: Array) -> Array:
    """Return at most the exact sum of two numbers of any sign."""
    rounded = first + second
    return rounded - relative_error(rounded) * jnp.abs(rounded)
