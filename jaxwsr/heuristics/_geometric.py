"""Geometric programs in the powers, for one scaled instance."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxwsr.heuristics._instance import TINY, Instance, capped_ratio
from jaxwsr.heuristics._roots import meet_budgets, no_prices

# Each condensed program starts from the last one's answer, so it needs few steps.
_WARM_STEPS = 20
# A multiplier moves as if it were at least the first of these, and stays below the second.
_LEAST_MULTIPLIER, _LARGEST_MULTIPLIER = 0.1, 1e6


class _Iterate(NamedTuple):
    """The powers, the prices of the budgets, and the multipliers of the minimum rates."""

    power: Array
    prices: Array
    multipliers: Array


def high_sinr(instance: Instance, start: Array, *, iterations: int) -> Array:
    return _solve(instance, instance.weight, None, _first(instance, start), iterations).power


def condensation(instance: Instance, start: Array, *, iterations: int) -> Array:
    def exponents(power: Array) -> tuple[Array, None]:
        sinr = instance.sinr(power)
        return instance.weight * sinr / (1 + sinr), None

    return _condense(instance, exponents, start, iterations)


def spc(instance: Instance, start: Array, *, iterations: int) -> Array:
    """Each power's exponent is its share of all that a receiver hears, summed with the weights."""

    def exponents(power: Array) -> tuple[Array, Array]:
        keenness = instance.weight / (instance.interference(power) + instance.direct * power)
        return power * (keenness * instance.direct + instance.charges(keenness)), instance.weight

    return _condense(instance, exponents, start * (instance.weight > 0), iterations)


def _condense(
    instance: Instance,
    exponents: Callable[[Array], tuple[Array, Array | None]],
    start: Array,
    iterations: int,
) -> Array:
    def step(_: Array, state: _Iterate) -> _Iterate:
        return _solve(instance, *exponents(state.power), state, _WARM_STEPS)

    last: _Iterate = lax.fori_loop(0, iterations, step, _first(instance, start))
    return last.power


def _first(instance: Instance, start: Array) -> _Iterate:
    return _Iterate(start, no_prices(instance), jnp.zeros_like(start))


def _solve(
    instance: Instance, gain: Array, loss: Array | None, first: _Iterate, steps: int
) -> _Iterate:
    """Maximise ``Σ gain log power - loss log interference``, concave in the powers' logarithms.

    The tangent of ``-log interference`` lies below it. So each step maximises the lower bound
    ``Σ gain[k] log p[k] - cost[k] p[k]`` in closed form, and the objective rises to its maximum.
    Without a ``loss``, it is the same as the gain, and filling the limits takes at once the one
    direction in which the steps would crawl. A minimum rate adds its multiplier to both exponents,
    and that grows while the link falls short.
    """

    def step(_: Array, state: _Iterate) -> _Iterate:
        power, prices, extra = state
        harmed = extra + (gain if loss is None else loss)
        cost = instance.charges(harmed / instance.interference(power))
        power, prices = meet_budgets(
            instance, lambda tax: capped_ratio(gain + extra, cost + tax), prices
        )
        power = instance.filled(power) if loss is None else power
        if instance.target is not None:
            lack = (instance.target / jnp.maximum(instance.sinr(power), TINY)).clip(0.25, 4)
            base = jnp.maximum(gain, _LEAST_MULTIPLIER)
            extra = ((base + extra) * jnp.sqrt(lack) - base).clip(0, _LARGEST_MULTIPLIER)
        return _Iterate(power, prices, extra)

    last: _Iterate = lax.fori_loop(0, steps, step, first)
    return last
