"""Dinkelbach's iteration: how far a rising path of SINRs stays feasible (Qian, Algorithm 1)."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import jax.numpy as jnp
from jax import Array, lax

from jaxwsr._core.arithmetic import log1p, relative_error, smallest, times, tiny
from jaxwsr.methods._sinr.boxes import sinr_error
from jaxwsr.methods._sinr.least_power import LeastPower, least_power, raised
from jaxwsr.models._network.interference import interference_at, loads_at, sinr_at
from jaxwsr.models._network.scaled import Scaled

_MOST_ITERATIONS = 60
_ACTIVE_SETS = 3
_GROWTH = 4


class Path(Protocol):
    """SINRs that rise with a level."""

    def sinr(self, level: Array) -> Array: ...

    def slope(self, level: Array) -> Array:
        """Return the derivative of the SINRs in the level."""

    def level(self, sinr: Array) -> Array:
        """Return the highest level whose SINRs are at most these."""


class Ray(NamedTuple):
    """``1 + sinr = level (1 + vertex)``."""

    vertex: Array

    def sinr(self, level: Array) -> Array:
        return level * (1 + self.vertex) - 1

    def slope(self, level: Array) -> Array:
        return 1 + self.vertex

    def level(self, sinr: Array) -> Array:
        return smallest((1 + sinr) / (1 + self.vertex))


class RateRay(NamedTuple):
    """``1 + rate = level (1 + vertex)``, in nat.

    The ray starts below the origin. From the origin, a vertex near an axis would hardly move.
    """

    vertex: Array

    def sinr(self, level: Array) -> Array:
        return jnp.expm1(level * (1 + self.vertex) - 1)

    def slope(self, level: Array) -> Array:
        return (1 + self.sinr(level)) * (1 + self.vertex)

    def level(self, sinr: Array) -> Array:
        return smallest((1 + log1p(sinr)) / (1 + self.vertex))


class EqualRates(NamedTuple):
    """``weight log(1 + sinr) = level``, for the links that have a weight."""

    weight: Array

    def sinr(self, level: Array) -> Array:
        return jnp.where(self.weight > 0, jnp.expm1(level / self.weight), 0)

    def slope(self, level: Array) -> Array:
        return jnp.where(self.weight > 0, (1 + self.sinr(level)) / self.weight, 0)

    def level(self, sinr: Array) -> Array:
        return smallest(jnp.where(self.weight > 0, self.weight * log1p(sinr), jnp.inf))


class Projection(NamedTuple):
    """Where a path leaves the feasible set.

    Attributes:
        power: Feasible powers, just inside.
        beyond: SINRs just outside.
        refuted: Whether ``beyond`` is proven infeasible. If not, the whole path may be feasible.
    """

    power: Array
    beyond: Array
    refuted: Array


def project(data: Scaled, lowest: LeastPower, path: Path, top: Array) -> Projection:
    """Follow a path up to the level ``top``, with no link below its SINR in ``lowest``."""

    def point(level: Array) -> Array:
        return jnp.maximum(path.sinr(level), lowest.sinr)

    def iterate(state: tuple[int, Array, Array, Array]) -> tuple[int, Array, Array, Array]:
        count, level, power, rising = state
        found = _best_surplus(data, least_power(data, point(level)), path, level, power)
        reached = path.level(sinr_at(data, found))
        gains = rising & (reached > level)
        rising = gains & (reached > level * (1 + relative_error(level))) & (reached < top)
        return count + 1, jnp.where(gains, reached, level), jnp.where(gains, found, power), rising

    first = 0, path.level(sinr_at(data, lowest.power)), lowest.power, ~lowest.infeasible
    _, level, power, _ = lax.while_loop(
        lambda state: (state[0] < _MOST_ITERATIONS) & state[3].any(), iterate, first
    )

    error = sinr_error(power)
    level, refuted = first_refuted(
        lambda level: least_power(data, point(level)).infeasible,
        level,
        jnp.where(level > 0, error * level, error * top) + tiny(level),
        top,
        lowest.infeasible,
    )
    return Projection(power, point(level), refuted)


def _best_surplus(data: Scaled, least: LeastPower, path: Path, level: Array, last: Array) -> Array:
    """Solve Dinkelbach's linear program: maximise the least surplus t over the path's SINRs.

    Each surplus is measured in units of the link's last interference, which makes the iteration
    superlinear. The least powers for a surplus t are piecewise linear in t, with a kink where a
    link leaves its lowest SINR, so a few Newton steps from above solve the program.
    """
    slope = path.slope(level)
    unit = slope * interference_at(data, last) / data.direct
    ahead = jnp.where(slope > 0, (least.sinr - path.sinr(level)) / slope, 0)

    def newton(_: Array, surplus: Array) -> Array:
        rising = jnp.where(ahead <= surplus, unit, 0)
        saved, spent = (loads_at(data, times(least.response, x)) for x in (rising * ahead, rising))
        return jnp.minimum(surplus, smallest((least.room + saved) / spent))

    surplus = lax.fori_loop(0, _ACTIVE_SETS, newton, jnp.full_like(level, jnp.inf))
    return raised(data, least, unit * jnp.maximum(surplus - ahead, 0))


def first_refuted(
    refutes: Callable[[Array], Array], level: Array, step: Array, top: Array, skip: Array
) -> tuple[Array, Array]:
    """Go beyond a projection, by growing steps, until the point is proven infeasible.

    A cut at that point is then true, however inexact the projection was.

    Args:
        refutes: Tells whether the point at a level of a rising path is proven infeasible.
        level: The level of the projection.
        step: The first step, which must be positive.
        top: The level at which to give up.
        skip: Marks boxes that need no answer.

    Returns:
        The level, and whether it is refuted.
    """

    def undecided(state: tuple[Array, Array]) -> Array:
        step, refuted = state
        return ~refuted & ~skip & (level + step < top)

    def attempt(state: tuple[Array, Array]) -> tuple[Array, Array]:
        step, refuted = state
        refuted |= undecided(state) & refutes(level + step)
        return jnp.where(refuted, step, _GROWTH * step), refuted

    first = step, jnp.zeros_like(skip)
    step, refuted = lax.while_loop(lambda state: undecided(state).any(), attempt, first)
    return level + step, refuted
