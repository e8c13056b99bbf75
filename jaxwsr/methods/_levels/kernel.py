"""All that is done with one box of levels, for a network's sum rate."""

import os

import jax.numpy as jnp
from jax import Array, lax

from jaxwsr._core.arithmetic import largest, stored, total
from jaxwsr._search.protocol import Candidate, Verdict
from jaxwsr.methods._levels.bound import Prices, Rates, find_prices, price_bound
from jaxwsr.methods._levels.box import Levelled, Span, halves, level_at
from jaxwsr.methods._levels.flips import must_fall, must_rise
from jaxwsr.methods._levels.local import judged
from jaxwsr.methods._levels.reception import Reception, feasible_levels

_PASSES = int(os.environ.get("PASSES", 2))


def examine(data: Levelled, box: Array, threshold: Array) -> Verdict:
    """Bound and shrink a box a few times over, and split the link that has most at stake.

    A box holds each link's first and last level, and the `Prices` at which its parent stopped.
    """
    problem, levels = data
    links, (weight, cost) = len(problem.top), problem.terms
    network = problem.model._replace(weight=weight, cost=cost, budget=problem.limits.budget)
    low, high, *start = jnp.split(box, [links, 2 * links, 3 * links])

    def shrink(_: Array, state):
        span, _, prices, value, rounding, _ = state
        heard = Reception.over(network, levels, span)
        allowed = span.holds(levels) & feasible_levels(network, levels, heard)
        rates = Rates.of(network, levels, heard, allowed)
        prices = find_prices(network, levels, heard, rates, prices)
        bound = price_bound(network, levels, heard, rates, prices, threshold)
        rises, harm = must_rise(network, levels, span, heard)
        flipped = Span(span.first + rises, span.last - must_fall(network, levels, span, heard))
        tighter = bound.value < value
        value, rounding = jnp.where(tighter, bound.value, value), jnp.where(tighter, bound.rounding, rounding)
        return stored((flipped.within(bound.span), span, prices, value, rounding, harm * largest(rates.quiet)))

    span = Span.whole_numbers(low, high)
    state = span, span, Prices(*start), jnp.full_like(low[0], jnp.inf), jnp.zeros_like(low[0]), low
    span, examined, prices, bound, rounding, score = lax.fori_loop(0, _PASSES, shrink, state)
    split, splittable = halves(span, score, examined)
    power = level_at(levels, span.first)
    return Verdict(
        box=jnp.concatenate([*span, *prices]),
        bound=jnp.where(span.is_empty(), -jnp.inf, bound),
        rounding=jnp.where(splittable, rounding, jnp.inf),
        split=split,
        candidate=judged(PricedRate if cost is not None else SumRate, problem, power).candidate(),
    )

from jaxwsr._objectives import PricedRate, SumRate
