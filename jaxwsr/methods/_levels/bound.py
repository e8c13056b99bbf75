"""The price bound over a box of levels, and the levels that its slack rules out.

Divide each gain into a weak part, up to a knee, and a strong rest. Let x and y be the shares that a
receiver hears of the most that those parts can add: ``I = I(l) + x weak + y strong``. Both are
linear in the powers. A rate is convex in I, so at each of its link's levels::

    rate <= rate(0, 0) - x (rate(0, 0) - rate(1, 0)) - y (rate(1, 0) - rate(1, 1))

One chord over the whole range would be nearly flat wherever one interferer is very strong.

Pay each receiver the prices P and Q for its x and y, and charge them to the links that cause those.
The sum stays the same, and falls into a term for each link, ``rate + P x + Q y - charge (p - l)``,
which is largest with x and y at 0 or 1. The sum of these maxima is a bound for any ``P, Q >= 0``,
and any prices of the budgets, which join the charge. A capped rate is at most any weighted mean of
its cap and the rate without one.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxwsr._core.arithmetic import (
    at_least,
    at_most,
    between,
    down,
    largest,
    log1p,
    relative_error,
    stored_on_cpu,
    sum_of,
    times,
    tiny,
    total,
    transposed_times,
    up,
)
from jaxwsr.methods._levels.box import Span, level_at
from jaxwsr.methods._levels.reception import Reception, strong_part, weak_part
from jaxwsr.models._network.scaled import Scaled

# The share of the way that a price moves in one step.
_DAMPING = 0.8
# Larger prices would only add to the allowance for rounding.
_LARGEST = 1e3


class LevelPrices(NamedTuple):
    """Each receiver's ``P + Q``, and the budgets' prices. They affect only how tight a bound is."""

    receiver: Array
    budget: Array


class LevelRates(NamedTuple):
    """The weighted rates at each ``[level, link]``, without any cap.

    Attributes:
        quiet: At the least interference; ``-inf`` at a level that is ruled out.
        weak: What the weak parts of the gains can take from that.
        strong: What the strong parts can then take.
        split: ``[link]``, the share of the weak parts at the best level, which is ``P / (P + Q)``.
        cap: ``[link]``, the rate at the cap; None without one.
    """

    quiet: Array
    weak: Array
    strong: Array
    split: Array
    cap: Array | None

    @classmethod
    def of(cls, data: Scaled, levels: Array, heard: Reception, allowed: Array) -> "LevelRates":
        quiet, middle, loud = (
            data.weight * log1p(heard.sinr(data._replace(sinr_cap=None), levels, each))
            for each in (heard.quiet, heard.quiet + heard.weak, heard.loud)
        )
        weak, strong = at_least(quiet - middle, 0), at_least(middle - loud, 0)
        split = largest(weak * allowed) / (largest((weak + strong) * allowed) + tiny(levels))
        cap = None if data.sinr_cap is None else data.weight * log1p(data.sinr_cap)
        return stored_on_cpu(cls(jnp.where(allowed, quiet, -jnp.inf), weak, strong, split, cap))

    def ends(self) -> tuple[Array, Array]:
        """Return the rates that count, at the least and at the most interference."""
        quiet, loud = self.quiet, self.quiet - self.weak - self.strong
        if self.cap is None:
            return quiet, loud
        return at_most(quiet, self.cap), at_most(loud, self.cap)

    def paid(self, price: Array) -> Array:
        """Return the largest ``rate + P x + Q y``."""
        quiet, weak, strong = self.quiet, self.weak, self.strong
        if self.cap is not None:
            mean = at_most(price / (weak + strong + tiny(price)), 1)
            mean = jnp.where(quiet <= self.cap, 1, mean * (quiet - weak - strong < self.cap))
            quiet, weak, strong = (1 - mean) * self.cap + mean * quiet, mean * weak, mean * strong
        for_weak, for_strong = self.parts(price)
        return quiet + at_least(for_weak - weak, 0) + at_least(for_strong - strong, 0)

    def parts(self, price: Array) -> tuple[Array, Array]:
        """Return P and Q."""
        return price * self.split, price * at_least(1 - self.split, 0)


class LevelBound(NamedTuple):
    """An upper bound, the allowance for rounding that no split removes, and the box after cuts."""

    value: Array
    rounding: Array
    span: Span


def charges(
    data: Scaled, levels: Array, heard: Reception, rates: LevelRates, prices: LevelPrices
) -> Array:
    """Return at most what each ``[level, link]`` is charged for its power above the lowest."""

    def both(gain: Array, knee: Array, weak: Array, strong: Array) -> Array:
        return weak_part(gain, knee, weak) + strong_part(gain, knee, strong)

    for_weak, for_strong = rates.parts(prices.receiver)
    columns = heard.knee, for_weak / heard.weak, for_strong / heard.strong
    charge = sum_of(both, data.cross, *(each[:, None] for each in columns))
    if data.budget is not None:
        charge += transposed_times(data.budget, prices.budget)
    if data.cost is not None:
        charge += data.cost
    return down(charge * at_least(levels - heard.low, 0), len(charge) + len(prices.budget))


def price_bound(
    data: Scaled,
    heard: Reception,
    rates: LevelRates,
    prices: LevelPrices,
    charged: Array,
    threshold: Array,
) -> LevelBound:
    """Give each link its best level, and cut off the levels that lose more than the slack."""
    terms = stored_on_cpu(rates.paid(prices.receiver) - charged)
    best = largest(terms)
    paid = 0 if data.cost is None else total(data.cost * heard.low)
    value = total(best) - paid
    size = total(largest(rates.quiet) + prices.receiver + jnp.abs(best)) + paid
    if data.budget is not None:
        load = times(data.budget, heard.low)
        value += total(prices.budget * (1 - load))
        size += total(prices.budget * (1 + load))
    share = 4 * relative_error(value, len(best) + len(prices.budget))
    rounding = up(share * size)
    value += rounding
    slack = up(at_least(value - threshold, 0)) + rounding
    span = Span.around(~(best - terms > slack) & (rates.quiet != -jnp.inf))

    # Without any prices, the bound is exact for a box that is one point.
    corner = total(largest(rates.ends()[0]))
    least = up(share * (corner + paid))
    return LevelBound(jnp.fmin(value, corner - paid + least), least, span)


def first_prices(
    data: Scaled, heard: Reception, rates: LevelRates, inherited: LevelPrices
) -> LevelPrices:
    """A decided link charges all that it can lose, and a budget that cannot bind is free."""
    quiet, loud = rates.ends()
    most = at_least(largest(quiet) - largest(loud), 0)
    price = jnp.where(heard.low == heard.high, most, at_most(inherited.receiver, most))
    budget = inherited.budget
    if data.budget is not None:
        budget = jnp.where(times(data.budget, heard.high) > 1, budget, 0)
    return stored_on_cpu(LevelPrices(price, budget))


def next_prices(
    data: Scaled, levels: Array, rates: LevelRates, prices: LevelPrices, charged: Array
) -> LevelPrices:
    """Move each price towards where its link is indifferent to interference.

    A budget's price rises if the links' best levels overdraw it, and falls otherwise.
    """
    quiet, loud = rates.ends()
    tie = at_least(largest(quiet - charged) - largest(loud - charged), 0)
    price, budget = prices
    if data.budget is not None:
        terms = rates.paid(price) - price - charged
        best = largest(terms)
        load = times(data.budget, level_at(levels, Span.around(terms >= best).first))
        least = 0.02 * largest(at_least(best, 0)) + tiny(price)
        budget = jnp.where(load > 1, at_least(budget, least), budget)
        budget = at_most(budget * between(0.6 + 0.4 * load, 0.7, 1.5), _LARGEST)
    return stored_on_cpu(LevelPrices(price + _DAMPING * (tie - price), budget))
