"""Turn a relaxation's optimum into a point of the region. The host confirms it."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxwsr._core.arithmetic import largest, link_numbers, relative_error, smallest, tiny
from jaxwsr._objectives import Objective
from jaxwsr._search.protocol import Candidate
from jaxwsr.methods._rate_region.planes import right_sides
from jaxwsr.methods._rate_region.relaxation import least_rates, needs
from jaxwsr.methods._rate_region.sums import combine, constant
from jaxwsr.models._problem import ProblemData
from jaxwsr.models._regions.structure import Structure

_STEPS = 3
# A step towards safe powers goes this much further than a straight line says it must.
_OVERSHOOT = 1.1


class Point(NamedTuple):
    """Powers, and rates that they carry if ``value`` is finite.

    Attributes:
        power: Within the budgets.
        rates: In nat.
        value: The objective; ``-inf`` if the powers miss a minimum rate.
    """

    power: Array
    rates: Array
    value: Array

    def candidate(self, structure: Structure, data: ProblemData, member: Array) -> Candidate:
        sums = link_powers(structure, data, self.power)
        x = structure.pack(self.power, self.rates, member, sums)
        return Candidate(x, self.value)


def link_powers(structure: Structure, data: ProblemData, power: Array) -> Array:
    """Return each link's sum of powers, in its own unit."""
    return combine(structure.sends, data.model.portion * power)


def towards(
    structure: Structure, data: ProblemData, held: Array, power: Array, safe: Array
) -> Array:
    """Move in a line towards safer powers until the minimum rates hold."""

    def surplus(power: Array) -> Array:
        return _room(structure, data, right_sides(structure, data.model, power), 2)

    there = surplus(safe)

    def step(_: Array, power: Array) -> Array:
        here = surplus(power)
        share = jnp.where(there > 0, _OVERSHOOT * here / (here - there), 1)
        share = largest(jnp.where(held & (here < 0), jnp.minimum(share, 1), 0))
        return power + share * (safe - power)

    found: Array = lax.fori_loop(0, _STEPS, step, power)
    return found


def fitted(
    structure: Structure,
    data: ProblemData,
    held: Array,
    power: Array,
    rates: Array,
    kind: type[Objective],
) -> Point:
    """Cut rates until the constraints hold at these powers, and let each take what is left."""
    least, sums = least_rates(data), constant(structure.rate_sums, rates)
    room = _room(structure, data, right_sides(structure, data.model, power), 1)
    missing = (held & (room < 0)).any(0)
    room, binds = jnp.maximum(room, 0), held[:, None] & (sums > 0)
    extra = jnp.maximum(rates - least, 0)
    share = jnp.minimum(room / (combine(structure.rate_sums, extra) + tiny(room)), 1)
    extra = extra * smallest(jnp.where(binds, share[:, None], 1))

    def fill(link: Array, extra: Array) -> Array:
        left = jnp.maximum(room - combine(structure.rate_sums, extra), 0)[:, None]
        more = smallest(jnp.where(binds, left / sums, jnp.inf))
        return extra + jnp.where(link_numbers(extra) == link, more, 0)

    rates = least + lax.fori_loop(0, structure.links, fill, extra)
    value, _ = kind._formula(data.terms, rates, link_powers(structure, data, power))
    return Point(power, rates, jnp.where(missing, -jnp.inf, value))


def margin(structure: Structure, like: Array) -> float:
    """Return the share by which a point must clear the minimum rates to pass the host's check."""
    return 4 * relative_error(like, 2 * structure.powers + structure.addends)


def _room(structure: Structure, data: ProblemData, limit: Array, margins: int) -> Array:
    return limit - needs(structure, data) * (1 + margins * margin(structure, limit))
