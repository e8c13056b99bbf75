"""The price bound over a box of levels, and the levels that its slack rules out.

Let x be the share of its spread that a receiver's interference takes up: ``I = I(l) + x spread``,
with ``x = F (p - l) / spread`` between 0 and 1. Pay each receiver a price P for its x, and charge
that to the links that cause it. The sum stays the same, and falls into a term for each link::

    w log(1 + sinr(p, x)) + P x - c (p - l),        c = Fᵀ (P / spread) + Aᵀ μ + cost

A rate is convex in x, so at each level the term is largest at ``x = 0`` or at ``x = 1``. Under a cap
the rate is level up to a knee, which takes the place of 0. The sum of the links' largest terms is a
bound for any ``P >= 0`` and any prices ``μ >= 0`` of the budgets.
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
    times,
    tiny,
    total,
    transposed_times,
    up,
)
from jaxwsr.methods._levels.box import Span, level_at
from jaxwsr.methods._levels.reception import Reception
from jaxwsr.models._network.scaled import Scaled

import os
_STEPS = int(os.environ.get("STEPS", 3))
# The share of the way that an undecided link's price moves in one step.
_DAMPING = float(os.environ.get("DAMP", 0.5))
# Larger prices would only add to the allowance for rounding.
_LARGEST = 1e3


class Prices(NamedTuple):
    """The receivers' prices P, and the budgets' prices μ. They affect only how tight a bound is."""

    receiver: Array
    budget: Array


class Rates(NamedTuple):
    """The weighted rates at each ``[level, link]``, with ``-inf`` at those that are ruled out.

    Attributes:
        quiet: At the least interference.
        loud: At the most.
        knee: At least the x up to which the rate stays at its cap; None without a cap.
    """

    quiet: Array
    loud: Array
    knee: Array | None

    @classmethod
    def of(cls, data: Scaled, levels: Array, heard: Reception, allowed: Array) -> "Rates":
        quiet, loud = (
            jnp.where(allowed, data.weight * log1p(heard.sinr(data, levels, each)), -jnp.inf)
            for each in (heard.quiet, heard.loud)
        )
        knee = None
        if data.sinr_cap is not None:
            bearable = up(heard.direct * levels / data.sinr_cap) - down(data.own * levels)
            knee = at_most(up(at_least(bearable - down(heard.quiet, len(heard.low)), 0) / heard.spread), 1)
        return stored_on_cpu(cls(quiet, loud, knee))


class Bound(NamedTuple):
    """An upper bound, its allowance for rounding, and what is left of the box."""

    value: Array
    rounding: Array
    span: Span


def price_bound(
    data: Scaled, levels: Array, heard: Reception, rates: Rates, prices: Prices, threshold: Array
) -> Bound:
    """Give each link its best level, and cut off the levels that lose more than the slack."""
    links, price = len(heard.low), prices.receiver
    quiet = rates.quiet if rates.knee is None else rates.quiet + price * rates.knee
    charge = down(_charge(data, heard, prices), links)
    terms = at_least(quiet, rates.loud + price) - down(charge * at_least(levels - heard.low, 0))
    best = largest(stored_on_cpu(terms))
    value, size = total(best), total(at_least(largest(rates.quiet), 0) + price + jnp.abs(best))
    if data.budget is not None:
        load = times(data.budget, heard.low)
        value += total(prices.budget * (1 - load))
        size += total(prices.budget * (1 + load))
    if data.cost is not None:
        paid = total(data.cost * heard.low)
        value, size = value - paid, size + paid
    rounding = up(2 * relative_error(value, links) * size)
    value += rounding
    slack = up(at_least(value - threshold, 0)) + rounding
    return Bound(value, rounding, Span.around(~(best - terms > slack) & (rates.quiet != -jnp.inf)))


def find_prices(data: Scaled, levels: Array, heard: Reception, rates: Rates, start: Prices) -> Prices:
    """Move each price to where its link does as well with the most interference as with the least.

    A budget's price follows its load.
    """
    is_decided, step = heard.low == heard.high, at_least(levels - heard.low, 0)
    most = at_least(largest(rates.quiet) - largest(rates.loud), 0)
    scale = 1 if rates.knee is None else 1 - largest(jnp.where(rates.quiet >= 0, rates.knee, 0))
    price = jnp.where(is_decided, scale * most, at_most(start.receiver, most))
    prices = start._replace(receiver=price)
    for _ in range(_STEPS):
        paid = _charge(data, heard, prices) * step
        tie = scale * at_least(largest(rates.quiet - paid) - largest(rates.loud - paid), 0)
        price = prices.receiver + _DAMPING * (tie - prices.receiver)
        prices = prices._replace(receiver=stored_on_cpu(price))
        if data.budget is not None:
            worth = at_least(rates.quiet - price, rates.loud) - paid
            prices = prices._replace(budget=_budget_prices(data, levels, worth, prices.budget))
    return prices


def _budget_prices(data: Scaled, levels: Array, worth: Array, price: Array) -> Array:
    """Raise the prices of the budgets that the links' choices overdraw, and lower the others."""
    best = largest(worth)
    load = times(data.budget, level_at(levels, Span.around(worth >= best).first))
    least = 0.02 * largest(at_least(best, 0)) + tiny(price)
    price = jnp.where(load > 1, at_least(price, least), price)
    return at_most(price * between(0.6 + 0.4 * load, 0.7, 1.5), _LARGEST)


def _charge(data: Scaled, heard: Reception, prices: Prices) -> Array:
    """Return c, what a unit of each link's power costs."""
    charge = transposed_times(data.cross, prices.receiver / heard.spread)
    if data.budget is not None:
        charge += transposed_times(data.budget, prices.budget)
    return charge if data.cost is None else charge + data.cost
