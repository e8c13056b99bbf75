"""All that is done with one box of levels, for a network's sum rate."""

import jax.numpy as jnp
from jax import Array

from jaxwsr._core.arithmetic import down, largest, log1p, stored, times, total, up
from jaxwsr._search.protocol import Candidate, Verdict
from jaxwsr.methods._levels.bound import (
    LevelBound,
    LevelPrices,
    LevelRates,
    charges,
    first_prices,
    next_prices,
    price_bound,
)
from jaxwsr.methods._levels.box import Levelled, Span, halves
from jaxwsr.methods._levels.flips import must_fall, must_rise
from jaxwsr.methods._levels.reception import Reception, feasible_levels
from jaxwsr.models._network.scaled import Scaled
from jaxwsr.models._problem import ProblemData

_PRICE_STEPS = 3


def examine(data: Levelled, box: Array, threshold: Array) -> Verdict:
    """Shrink a box by prices and flips, bound what is left, and split where most is at stake.

    A box holds each link's first and last level, and the `LevelPrices` at which its parent stopped.
    """
    problem, levels = data
    network, links = network_of(problem), len(problem.top)
    low, high, *inherited = jnp.split(box, [links, 2 * links, 3 * links])

    span = stored(Span.whole_numbers(low, high))
    heard = Reception.over(network, levels, span)
    first, prices, best = _priced(network, levels, span, heard, LevelPrices(*inherited), threshold)
    rises, harm = must_rise(network, levels, span, heard)
    falls = must_fall(network, levels, span, heard)

    # Flips again would save 4% of the boxes, and a third round of prices 15%. Neither pays.
    span = stored(first.span.within(Span(span.first + rises, span.last - falls)))
    heard = Reception.over(network, levels, span)
    last, prices, best = _priced(network, levels, span, heard, prices, threshold)

    split, splittable = halves(last.span, harm * best, span)
    bound = jnp.fmin(first.value, last.value)
    return Verdict(
        box=jnp.concatenate([*last.span, *prices]),
        bound=jnp.where(last.span.is_empty(), -jnp.inf, bound),
        rounding=jnp.where(splittable, last.rounding, jnp.inf),
        split=split,
        candidate=_lowest_corner(network, heard),
    )


def network_of(problem: ProblemData) -> Scaled:
    """Return the gains together with the weights, the cost of power and the budgets."""
    network: Scaled = problem.model
    weight, cost = problem.terms
    return network._replace(weight=weight, cost=cost, budget=problem.limits.budget)


def _priced(
    data: Scaled, levels: Array, span: Span, heard: Reception, prices: LevelPrices, threshold: Array
) -> tuple[LevelBound, LevelPrices, Array]:
    """Return the bound after a few steps, the prices for the next, and each link's best rate."""
    allowed = span.holds(levels) & feasible_levels(data, levels, heard)
    rates = LevelRates.of(data, levels, heard, allowed)
    following = first_prices(data, heard, rates, prices)
    for _ in range(_PRICE_STEPS):
        prices, charged = following, charges(data, levels, heard, rates, following)
        following = next_prices(data, levels, rates, prices, charged)
    bound = price_bound(data, heard, rates, prices, charged, threshold)
    return bound, following, largest(rates.ends()[0])


def _lowest_corner(data: Scaled, heard: Reception) -> Candidate:
    """Levels often meet a constraint exactly, so a close call is left to the host."""
    links, sinr = len(heard.low), heard.sinr(data, heard.low, heard.quiet)
    value = total(data.weight * log1p(sinr))
    found = Candidate(
        heard.low, value if data.cost is None else value - total(data.cost * heard.low)
    )
    if data.target is not None:
        found = found.unless(largest(up(sinr, links) < down(data.target)))
    if data.budget is not None:
        found = found.unless(largest(down(times(data.budget, heard.low), links) > 1))
    return found
