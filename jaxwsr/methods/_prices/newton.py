"""The best multipliers for the links that are on, by a primal-dual interior point method.

With each rate replaced by its chord, a box's problem is a geometric program. In ``z = log p`` and
``y = log sinr`` it reads::

    maximise  slope @ y - cost @ p    subject to    y <= log(g p / I),   A p <= 1,   and the box

Its multipliers make the price bound as tight as it can be. Fixed-point steps crawl towards them
where several constraints bind at once, as for a link at both its least rate and its full power.
Any result gives a true bound, so nothing here needs care about rounding.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxwsr._core.arithmetic import (
    at_least,
    at_most,
    between,
    largest,
    link_numbers,
    log,
    relative_error,
    stored,
    sum_of,
    times,
    tiny,
    total,
    transposed_times,
)
from jaxwsr.methods._prices.bound import Prices, Shape, levy
from jaxwsr.methods._prices.box import Box
from jaxwsr.models._network.interference import interference_at
from jaxwsr.models._network.scaled import Scaled

_STEPS = 10
# Each step aims at this share of the present duality gap, and goes this far to the boundary.
_CENTRING, _REACH = 0.15, 0.99
# No power changes by more than this many nat in a step.
_LONGEST = 1.5
# Larger multipliers would only add to the allowance for rounding.
_LARGEST = 1e3


class _Sides(NamedTuple):
    """A number for each constraint: its slack, or its multiplier."""

    power_low: Array
    power_high: Array
    sinr_low: Array
    sinr_high: Array
    receiver: Array
    budget: Array


def exact_prices(data: Scaled, box: Box, shape: Shape, rough: Prices) -> Prices:
    """Improve on ``rough``, whose multipliers for the undecided links stay as they are."""
    on, rows = shape.on, len(rough.budget)
    budget = data.budget if rows else data.cross[:0]
    # A box that is flat has no interior.
    thin = 4 * relative_error(box.point)
    width, span = log(jnp.where(on, box.power_high / box.power_low, 1)) + thin, shape.span + thin
    half = jnp.where(on, (width + span) / 4, 1)
    slack = _Sides(width / 2, width / 2, span / 2, span / 2, half, jnp.ones_like(rough.budget))
    if rows:
        slack = slack._replace(budget=slack.budget * at_most(largest(on * half), 1))
    present = _Sides(on, on, on, on, on, jnp.ones(rough.budget.shape, bool))
    count = 5 * total(on.astype(width.dtype)) + rows + tiny(width)
    gap = total(on * half * (shape.slope + rough.receiver)) / count + tiny(width)

    def power_at(slack: _Sides) -> Array:
        return jnp.where(on, box.power_low * jnp.exp(slack.power_low - thin / 2), box.power_low)

    def step(_: Array, state: tuple[_Sides, _Sides]) -> tuple[_Sides, _Sides]:
        slack, dual = state
        gap = total(
            jnp.concatenate([p * s * d for p, s, d in zip(present, slack, dual, strict=True)])
        )
        aim = _CENTRING * gap / count
        pull, stiffness = _Sides(*(aim / s for s in slack)), _Sides(*map(jnp.divide, dual, slack))
        power = stored(power_at(slack))
        interference = interference_at(data, power)
        sent = jnp.where(on, power, 0)
        harm, spent = data.cross * sent / interference[:, None], budget * sent
        spare = log(jnp.where(on, data.direct * power / (interference * box.sinr_low), 1))
        spare -= slack.sinr_low - thin / 2
        unspent = 1 - times(budget, power) if rows else rough.budget

        # Eliminating y leaves each next multiplier as ``wanted - give * (change of log SINR)``.
        tilt, firmness = (
            shape.slope + pull.sinr_low - pull.sinr_high,
            stiffness.sinr_low + stiffness.sinr_high,
        )
        give = on / (1 / stiffness.receiver + 1 / firmness)
        wanted = give * (aim / dual.receiver + slack.receiver - spare + tilt / firmness)
        tax = pull.budget + dual.budget - stiffness.budget * unspent

        def paid(receiver: Array, budget: Array) -> Array:
            receiver = jnp.where(on, receiver, rough.receiver)
            return transposed_times(harm, receiver) + sent * levy(data, budget)

        identity = (link_numbers(on)[:, None] == link_numbers(on)).astype(power.dtype)
        gradient = wanted - paid(wanted, tax) + pull.power_low - pull.power_high
        diagonal = paid(dual.receiver, dual.budget) + stiffness.power_low + stiffness.power_high
        normals = stored(jnp.concatenate([identity - harm, harm, spent]))
        weights = jnp.concatenate(
            [give, -jnp.where(on, dual.receiver, rough.receiver), stiffness.budget]
        )
        matrix = sum_of(
            lambda w, a, b: w * a * b, weights[:, None, None], normals[:, :, None], normals[:, None]
        )
        move = _solved(matrix + identity * diagonal, on * gradient)

        receiver = wanted - give * (move - times(harm, move))
        rise = (tilt - receiver) / firmness
        more = times(spent, move) if rows else unspent
        change = _Sides(
            move, -move, rise, -rise,
            (aim - slack.receiver * receiver) / dual.receiver,
            unspent - more - slack.budget,
        )  # fmt: skip
        turn = _Sides(
            *(p - d - k * c for p, d, k, c in zip(pull, dual, stiffness, change, strict=True))
        )
        longest = largest(jnp.abs(move)) / _LONGEST
        return _advanced(present, slack, change, longest), _advanced(present, dual, turn, 0)

    slack, dual = lax.fori_loop(0, _STEPS, step, (slack, _Sides(*(gap / s for s in slack))))
    return Prices(
        between(power_at(slack), box.power_low, box.power_high),
        jnp.where(on, at_most(dual.receiver, _LARGEST), rough.receiver),
        at_most(dual.budget, _LARGEST),
    )


def _advanced(present: _Sides, values: _Sides, change: _Sides, excess: Array | int) -> _Sides:
    """Go as much of the way as keeps all values positive, and at most ``1 / excess`` of it."""
    change = _Sides(*(jnp.where(p, c, 0) for p, c in zip(present, change, strict=True)))
    steepest = largest(jnp.concatenate([-c / v for c, v in zip(change, values, strict=True)]))
    share = 1 / at_least(at_least(steepest / _REACH, excess), 1)
    moved = (v + share * c for v, c in zip(values, change, strict=True))
    # Once rounding has broken a step down, the last sound values stay.
    return stored(
        _Sides(*(jnp.where(new > 0, new, v) for new, v in zip(moved, values, strict=True)))
    )


def _solved(matrix: Array, vector: Array) -> Array:
    """Solve a positive definite system, by Gauss-Jordan elimination."""

    def eliminate(link: Array, system: Array) -> Array:
        row, column = (lax.dynamic_index_in_dim(system, link, axis) for axis in (0, 1))
        row, column = stored((row / lax.dynamic_index_in_dim(row, link, 1), column))
        return jnp.where(link_numbers(column) == link, row, system - column * row)

    system = jnp.concatenate([matrix, vector[:, None]], axis=1)
    solution: Array = lax.fori_loop(0, len(vector), eliminate, system)[:, -1]
    return solution
