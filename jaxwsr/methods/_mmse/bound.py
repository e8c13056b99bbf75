"""Bound ``Σ w log(1 + q gain g) - cost q`` on a box, where ``g = 1 - Σ harm`` of the other links.

With a multiplier m on each g and a price on one budget, the Lagrangian is a sum of one term for
each link, in its own q and g::

    w log(1 + q gain g) + m (1 - g) - Σ_k m_k harm_k(q) - (cost + price budget) q

The best g has a closed form, so a term is known exactly at a few knots in q. Between two knots the
harms are concave, and so above their chord. The rest exceeds its chord by at most ``θ (1 - θ)``
times a `_bulge`, at the share θ of the way. Any multipliers give a true bound.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxwsr._core.arithmetic import (
    at_least,
    at_most,
    between,
    down,
    largest,
    log1p,
    relative_error,
    smallest,
    stored,
    sum_of,
    tiny,
    total,
    up,
)
from jaxwsr.methods._mmse.harm import Harm

# A side has two to the power of this many segments.
_HALVINGS = 3
# The steps for the multipliers, of which targets need more, and for the price in each of those.
_STEPS, _STEPS_WITH_TARGETS, _PRICE_STEPS = 2, 5, 3
# A step of the multipliers aims this many times as far as the threshold, but is no longer than so.
_OVERSHOOT, _LONGEST_STEP = 1.8, 0.5


class HarmedRates(NamedTuple):
    """The problem above, with a vector for each field but ``harm``.

    Attributes:
        corner: The powers from which the harms count.
        target: The least ``q gain g``, if there is one.
        budget: For ``budget @ q <= 1``, if there is one.
        is_spent: Whether an optimum spends all of that budget.
    """

    weight: Array
    cost: Array | None
    gain: Array
    harm: Harm
    corner: Array
    target: Array | None
    budget: Array | None
    is_spent: bool

    def share_at(self, power: Array) -> Array:
        """Return g."""
        return at_least(1 - total(self.harm.at(power - self.corner)), 0)


class Priced(NamedTuple):
    """A bound, and the part of the box that may beat the threshold.

    Attributes:
        point: Powers that are best under the multipliers and the price.
        multiplier: Where a smaller box should go on from.
    """

    bound: Array
    rounding: Array
    point: Array
    price: Array
    low: Array
    high: Array
    multiplier: Array


def price_bound(
    problem: HarmedRates, low: Array, high: Array, multiplier: Array, threshold: Array
) -> Priced:
    """Take the least of a few bounds, with subgradient steps from these multipliers."""
    weight, cost, gain, harm, corner, target, budget, _ = problem
    knots = _knots(low, high, gain)
    harms = stored(harm.at(knots - corner))
    sinr, swing = knots * gain, at_most(up(total(harms[-1]), len(low)), 1)
    per_sinr, (of_rate, of_target) = stored((1 / (sinr + tiny(low)), _bulge(problem, knots)))
    most_gained = total(weight * log1p(sinr[-1]))

    def best_share(multiplier: Array, per_sinr: Array) -> Array:
        # Beside a target, a second lower limit would put a kink into the term.
        least = 1 - swing if target is None else jnp.where(target > 0, target * per_sinr, 1 - swing)
        return between(stored(weight / (multiplier + tiny(low))) - per_sinr, least, 1)

    def step(_: Array, best: Priced) -> Priced:
        m = best.multiplier
        share, paid = best_share(m, per_sinr), sum_of(lax.mul, harms, m[None, None], axis=2)
        paid += 0 if cost is None else cost * knots
        term = stored(weight * log1p(sinr * share) + m * (1 - share) - paid)
        price, point = _price(problem, knots, term)
        spent = 0 * knots if budget is None else price * budget * knots
        bulge = of_rate if of_target is None else stored(of_rate + m * of_target)
        size = most_gained + abs(price) + total(m + paid[-1] + abs(spent[-1]) + largest(bulge))
        rounding = stored(relative_error(size, 2 * len(low) + 16) * size)
        bound, *cut = _narrowed(knots, term - spent, bulge, price + rounding, threshold, rounding)

        slope = problem.share_at(point) - best_share(m, 1 / (point * gain + tiny(m)))
        slope = stored(jnp.where((m > 0) | (slope < 0), slope, 0))
        scale = stored(at_least(weight * sinr[-1] / (1 + sinr[-1]), m) / (swing + 1e-6))
        length = _OVERSHOOT * (bound - threshold) / (total(scale * slope**2) + tiny(m))
        m = at_least(m - between(length, 0, _LONGEST_STEP) * scale * slope, 0)
        new = Priced(bound, rounding, point, price, low, high, m)
        tighter: Priced = jax.tree.map(partial(jnp.where, bound < best.bound), new, best)
        return tighter._replace(
            low=at_least(best.low, cut[0]), high=at_most(best.high, cut[1]), multiplier=m
        )

    zero = jnp.zeros_like(low[0])
    first = Priced(zero + jnp.inf, zero, (low + high) / 2, zero, low, high, multiplier)
    steps = _STEPS if target is None else _STEPS_WITH_TARGETS
    found: Priced = lax.fori_loop(0, steps, step, first)
    return found


def _knots(low: Array, high: Array, gain: Array) -> Array:
    """Space them evenly in the rate. However they are rounded, they rise from end to end."""
    ratio = (1 + high * gain) / (1 + low * gain)
    for _ in range(_HALVINGS):
        ratio = jnp.sqrt(ratio)
    ratio, sums = stored(at_least(ratio, 1)), [jnp.zeros_like(low)]
    for _ in range(2**_HALVINGS):
        sums.append(1 + ratio * sums[-1])
    unit = stored((high - low) / sums[-1])
    return stored(jnp.stack([*(at_most(low + unit * each, high) for each in sums[:-1]), high]))


def _bulge(problem: HarmedRates, knots: Array) -> tuple[Array, Array | None]:
    """Return each segment's bulge: that of the logarithm, and a target's for a unit of m.

    For any g, the logarithm bends no more than ``log(1 + ρ θ)``, whose bulge is ``ρ - log(1 + ρ)``.
    Where a target holds g up, the term has ``-m target / (q gain)`` in its place.
    """
    sinr, rise = knots * problem.gain, (knots[1:] - knots[:-1]) * problem.gain
    rho = rise / (1 + sinr[:-1])
    of_rate = up(problem.weight * rho * (rho / (2 + rho)))
    if problem.target is None:
        return of_rate, None
    growth = rise / (sinr[:-1] + tiny(rise))
    of_target = problem.target / (sinr[1:] + tiny(rise)) * growth * growth
    return of_rate, jnp.where(problem.target > 0, up(of_target), 0)


def _narrowed(
    knots: Array, term: Array, bulge: Array, constant: Array, threshold: Array, rounding: Array
) -> tuple[Array, Array, Array]:
    """Return the bound, and cut each side to where its term loses less than the bound's slack."""
    term = stored(term)
    first, last, rise, width = term[:-1], term[1:], term[1:] - term[:-1], knots[1:] - knots[:-1]
    above = at_least(bulge - abs(rise), 0)
    peak = stored(at_least(first, last) + above * (above / (4 * bulge)))
    most = largest(peak)
    bound = stored(constant + total(most))
    need = stored(most - (bound - threshold) - rounding)

    def cut(end: Array, slope: Array) -> Array:
        """A parabola lies below its tangent at either end."""
        return jnp.where(need > end, down(width * ((need - end) / at_least(slope, 0))), 0)

    is_out = peak < need
    low = smallest(jnp.where(is_out, jnp.inf, knots[:-1] + cut(first, bulge + rise)))
    high = largest(jnp.where(is_out, -jnp.inf, knots[1:] - cut(last, bulge - rise)))
    return bound, down(low), up(high)


class _Choice(NamedTuple):
    """A knot for each link, with the sum of their terms and the share of the budget they spend."""

    value: Array
    spent: Array
    point: Array


def _price(problem: HarmedRates, knots: Array, term: Array) -> tuple[Array, Array]:
    """Return a price for the budget, and powers that are best at it and just spend it.

    The bound is convex in the price, and each choice of knots is a line below it. So try where the
    lines of a choice under the budget and of one over it cross, and replace one of them.
    """
    budget = problem.budget

    def best_at(charge: Array) -> tuple[Array, Array]:
        value, point = term[0], knots[0]
        for other, knot in zip(term[1:], knots[1:], strict=True):
            gains = other - value > charge * (knot - point)
            value, point = jnp.where(gains, other, value), jnp.where(gains, knot, point)
        return value, stored(point)

    if budget is None:
        return jnp.zeros_like(term[0, 0]), best_at(jnp.zeros_like(term[0]))[1]

    def choice(value: Array, point: Array) -> _Choice:
        return _Choice(total(value), total(budget * point), point)

    def crossing(under: _Choice, over: _Choice) -> tuple[Array, Array]:
        apart = at_least(over.spent - under.spent, relative_error(term))
        price, mix = (over.value - under.value) / apart, between((1 - under.spent) / apart, 0, 1)
        if problem.is_spent:
            return stored((price, mix))
        is_binding = (price > 0) & (over.spent > 1)
        return stored((jnp.where(is_binding, price, 0), jnp.where(is_binding, mix, price > 0)))

    def step(_: Array, pair: tuple[_Choice, _Choice]) -> tuple[_Choice, _Choice]:
        new = choice(*best_at(stored(crossing(*pair)[0] * budget)))
        under = jax.tree.map(partial(jnp.where, new.spent <= 1), new, pair[0])
        return under, jax.tree.map(partial(jnp.where, new.spent > 1), new, pair[1])

    ends = choice(term[0], knots[0]), choice(term[-1], knots[-1])
    under, over = lax.fori_loop(0, _PRICE_STEPS, step, ends)
    price, mix = crossing(under, over)
    return price, stored(under.point + mix * (over.point - under.point))
