"""The thesis's two ways to bound a capacity ``log(1 + S + I) - log(1 + I)`` on a box of powers.

Both take the second logarithm at the lower corner. The separable way (Matthiesen 2019, Equation
5.6) takes the first at the upper corner. The convex way (5.5) leaves it a concave function of the
powers, which lies below each of its tangents.
"""

from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from jaxwsr._core.arithmetic import down, log1p, stored, times, total, up
from jaxwsr.methods._rate_region.planes import Planes
from jaxwsr.methods._rate_region.sums import combine
from jaxwsr.models._regions.structure import Structure
from jaxwsr.models._regions.system import ScaledRegion


class Heard(NamedTuple):
    """Each capacity is at most ``log(1 + least + rise @ z)`` at the powers ``low + z width``."""

    least: Array
    rise: Array

    @classmethod
    def over(cls, gains: ScaledRegion, low: Array, high: Array) -> Self:
        quiet = down(1 + times(gains.interference, low), len(low))
        rise = up((gains.signal + gains.interference) * (high - low)) / quiet[:, None]
        return stored(cls(up(up(times(gains.signal, low), len(low)) / quiet), up(rise)))

    @property
    def span(self) -> Array:
        """At least what each logarithm's argument gains from the lower corner to the upper."""
        return up(total(self.rise.swapaxes(0, 1)), self.rise.shape[1])

    def flat(self, structure: Structure) -> Planes:
        """Return level planes, at the height of the upper corner."""
        each = log1p(up(self.least + self.span))
        corner = stored(up(combine(structure.capacity_sums, each), structure.addends + 16))
        return Planes(corner, jnp.zeros_like(combine(structure.capacity_sums, self.rise)), corner)

    def tangents(self, structure: Structure, gained: Array) -> Planes:
        """Return the tangents where the arguments have gained this much, which may be any >= 0."""
        point = stored(self.least + gained)
        base = up(log1p(point), 16) - down((point - self.least) / (1 + point))
        slope = up(self.rise / (1 + point[:, None]))
        base, slope = (
            up(combine(structure.capacity_sums, x), structure.addends) for x in (base, slope)
        )
        return stored(Planes(base, slope, self.flat(structure).corner))
