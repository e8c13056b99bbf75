"""Planes above what each link is worth, on a box of rates and powers.

The variables are ``rate = least + span y`` and ``power = low + width z``, with y and z between 0
and 1. A plane's excess falls with the square of the box's size.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxwsr._core.arithmetic import (
    down,
    link_numbers,
    log,
    relative_error,
    smallest,
    stored,
    times,
    tiny,
    total,
    up,
)
from jaxwsr._objectives import Objective, ProportionalFair
from jaxwsr._objectives.base import Minimum
from jaxwsr.methods._linear.duality import Linear, Solved, solve_linear


class Worth(NamedTuple):
    """Link k is worth at most ``base[k] + rise[k] y[k] - fall[k] @ z``, rounding included."""

    base: Array
    rise: Array
    fall: Array


def worth_above(
    kind: type[Objective],
    weight: Array,
    drain: Array,
    rates: tuple[Array, Array],
    powers: tuple[Array, Array],
) -> Worth:
    """Bound ``weight log rate`` for fairness, and else ``weight rate / (1 + drain @ power)``.

    ``drain`` is ``[link, power]``, ``rates`` is (least, span) and ``powers`` is (low, width). The
    logarithm lies below its tangent. One over the power drawn lies below its chord, and the rate
    that this falling part multiplies is at least ``least``.
    """
    (least, span), (low, width) = rates, powers
    if issubclass(kind, ProportionalFair):
        centre = stored(least + span / 2 + tiny(least))
        logarithm = log(centre / math.log(2))
        allowance = 2 * relative_error(least) * (jnp.abs(logarithm) + 2)
        base = weight * (logarithm + least / centre - 1 + allowance) + tiny(least)
        return Worth(base, up(weight * span / centre), jnp.zeros_like(drain))
    drawn, swing = stored((down(1 + times(drain, low), len(low)), down(drain * width)))
    most = up(drawn + total(swing.swapaxes(0, 1)), len(low))
    base = weight * least / drawn
    return Worth(up(base), up(weight * span / drawn), down(base[:, None] * (swing / most[:, None])))


def maximized(kind: type[Objective], weight: Array, worth: Worth, program: Linear) -> Solved:
    """Bound the sum of the links' worths, or their least, under constraints on y and then z."""
    base, rise, fall = stored(worth)
    if not issubclass(kind, Minimum):
        gain = jnp.concatenate([rise, -down(total(fall), len(fall))])
        solved = solve_linear(program._replace(gain=gain))
        size = total(jnp.abs(base)) + jnp.abs(solved.bound)
        allowance = relative_error(size, len(base)) * size
        return solved._replace(
            bound=solved.bound + total(base) + allowance, rounding=solved.rounding + allowance
        )
    # The least is a further variable, below the worth of each link that counts.
    counted, (_, matrix, limit) = weight > 0, program
    top = smallest(jnp.where(counted, up(base + rise), jnp.inf))
    own = jnp.concatenate([-diagonal(rise), fall], axis=1)
    first = jnp.concatenate([jnp.zeros_like(limit), jnp.where(counted, top, 0)])
    matrix = jnp.concatenate([first[:, None], jnp.concatenate([matrix, own])], axis=1)
    gain = jnp.zeros_like(matrix[0]).at[0].set(top)
    solved = solve_linear(Linear(gain, matrix, jnp.concatenate([limit, base])))
    return solved._replace(z=solved.z[1:], reduced=solved.reduced[1:])


def size_of(kind: type[Objective], worth: Worth, solved: Solved) -> Array:
    """Return what the worths' rounding is relative to. In a minimum, only the least ones count."""
    prices = solved.prices[-len(worth.base) :] if issubclass(kind, Minimum) else 1
    return total(prices * jnp.abs(worth.base))


def diagonal(values: Array) -> Array:
    numbers = link_numbers(values)
    return jnp.where(numbers[:, None] == numbers, values, 0)
