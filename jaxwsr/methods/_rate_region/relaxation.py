"""The linear programs that relax a rate region on a box of powers."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxwsr._core.arithmetic import down, relative_error, smallest, stored, times, tiny, total, up
from jaxwsr.methods._linear.duality import Linear, Solved, solve_linear
from jaxwsr.methods._rate_region.planes import Planes, planes_above
from jaxwsr.methods._rate_region.sums import combine, constant
from jaxwsr.models._problem import ProblemData
from jaxwsr.models._regions.structure import Structure

# A box that could carry this multiple of the minimum rates is not searched for safer powers.
_AMPLE = 2


class Relaxed(NamedTuple):
    """A box of powers, with the constraints that are ``held`` in it and planes above them."""

    low: Array
    high: Array
    held: Array
    planes: Planes

    def power(self, z: Array) -> Array:
        """Return the powers that a program's last variables stand for."""
        return self.low + z[-len(self.low) :] * (self.high - self.low)


class Best(NamedTuple):
    """The optimum of a relaxation.

    Attributes:
        power: Its powers.
        rates: Its rates.
        solved: Its program. The bound is on the objective, less the price of power.
    """

    power: Array
    rates: Array
    solved: Solved


def relax(structure: Structure, data: ProblemData, low: Array, high: Array, held: Array) -> Relaxed:
    """Cut a box down to the budgets, and put planes above the constraints."""
    high = affordable(data.limits.budget, low, high)
    return Relaxed(low, high, held, planes_above(structure, data.model, low, high))


def affordable(budget: Array | None, low: Array, high: Array) -> Array:
    """Lower each power's upper end to what the budgets leave it."""
    if budget is None:
        return high
    room = jnp.maximum(_unspent(budget, low), 0)[:, None]
    reach = smallest(jnp.where(budget > room, up(room / budget), 1))
    return stored(jnp.minimum(high, up(low + reach)))


def is_empty(structure: Structure, data: ProblemData, box: Relaxed) -> Array:
    """Tell whether the box breaks a budget, or a minimum rate even at its best corner."""
    empty = (box.held & (box.planes.corner < needs(structure, data))).any(0)
    if data.limits.budget is not None:
        empty |= (_unspent(data.limits.budget, box.low) < 0).any(0)
    return empty


def least_rates(data: ProblemData) -> Array:
    least = data.limits.min_rate
    return jnp.zeros_like(data.terms.weight) if least is None else least


def needs(structure: Structure, data: ProblemData) -> Array:
    """Return at most what the minimum rates take of each constraint."""
    return down(combine(structure.rate_sums, least_rates(data)), structure.links)


def costs(structure: Structure, data: ProblemData) -> Array:
    """Return what each power draws at its limit, in units of the static power."""
    cost: Array = combine(structure.sends.T, data.terms.cost) * data.model.portion
    return cost


def best_sum(structure: Structure, data: ProblemData, box: Relaxed, price: Array) -> Best:
    """Maximise the weighted sum rate, less ``price`` times the power drawn."""
    weight, least, cost = data.terms.weight, least_rates(data), price * costs(structure, data)
    span, program = with_rates(structure, data, box)
    gain = jnp.concatenate([up(weight * span), -down(cost * (box.high - box.low))])
    solved = solve_linear(program._replace(gain=gain))
    earned, paid = total(weight * least), total(cost * box.low)
    size = earned + paid + jnp.abs(solved.bound)
    allowance = relative_error(size, len(gain)) * size + tiny(size) * (1 + price)
    solved = solved._replace(
        bound=solved.bound + earned - paid + allowance, rounding=solved.rounding + allowance
    )
    return Best(box.power(solved.z), least + span * solved.z[: len(span)], solved)


def best_minimum(structure: Structure, data: ProblemData, box: Relaxed) -> Best:
    """Maximise the least weighted rate, as a further variable below each of them."""
    weight, least = data.terms.weight, least_rates(data)
    span, (_, matrix, limit) = with_rates(structure, data, box)
    counted = weight > 0
    top = smallest(jnp.where(counted, up(weight * (least + span)), jnp.inf))
    own = constant(-np.eye(len(span), matrix.shape[1]), span) * up(weight * span)[:, None]
    first = jnp.concatenate([jnp.zeros_like(limit), jnp.where(counted, top, 0)])
    matrix = jnp.concatenate([first[:, None], jnp.concatenate([matrix, own])], axis=1)
    gain = jnp.zeros_like(matrix[0]).at[0].set(top)
    solved = solve_linear(Linear(gain, matrix, jnp.concatenate([limit, up(weight * least)])))
    return Best(box.power(solved.z), least + span * solved.z[1 : 1 + len(span)], solved)


def safest(structure: Structure, data: ProblemData, box: Relaxed) -> tuple[Array, Solved]:
    """Maximise the multiple of the minimum rates that fits. A bound below 1 refutes the box."""
    need = needs(structure, data)
    program = with_columns(data, box, _AMPLE * need[:, None], jnp.zeros_like(need))
    solved = solve_linear(program._replace(gain=program.gain.at[0].set(_AMPLE)))
    return box.power(solved.z), solved


def with_columns(data: ProblemData, box: Relaxed, columns: Array, taken: Array) -> Linear:
    """Return the constraints ``taken + columns @ y <= plane`` and the budgets, with no gains.

    The variables are y and then the powers, as fractions of their widths. ``taken`` must have been
    rounded by `down`, which leaves room for the subtraction here.
    """
    matrix = jnp.where(box.held[:, None], jnp.concatenate([columns, -box.planes.slope], axis=1), 0)
    limit = jnp.where(box.held, box.planes.base - taken, 0)
    budget = data.limits.budget
    if budget is not None:
        spent, left = budget_rows(budget, box.low, box.high)
        before = [(0, 0), (columns.shape[1], 0)] + [(0, 0)] * (spent.ndim - 2)
        matrix = jnp.concatenate([matrix, jnp.pad(spent, before)])
        limit = jnp.concatenate([limit, left])
    return Linear(jnp.zeros_like(matrix[0]), matrix, limit)


def with_rates(structure: Structure, data: ProblemData, box: Relaxed) -> tuple[Array, Linear]:
    """Return how far each rate can exceed its minimum, and the program in fractions of that."""
    need = needs(structure, data)
    sums = constant(structure.rate_sums, need)
    room = jnp.maximum(box.planes.corner - need, 0)[:, None]
    alone = smallest(jnp.where(box.held[:, None] & (sums > 0), room / sums, jnp.inf))
    span = stored(up(jnp.minimum(alone, data.model.ceiling)))
    return span, with_columns(data, box, down(sums * span), need)


def budget_rows(budget: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """Return the budgets as a matrix and its limits, for powers as fractions of their widths."""
    return down(budget * (high - low)), _unspent(budget, low)


def _unspent(budget: Array, low: Array) -> Array:
    """Return at least what is left of each budget at these powers."""
    return up(jnp.ones_like(low[0])) - down(times(budget, low), len(low))
