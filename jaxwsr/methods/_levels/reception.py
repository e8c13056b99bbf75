"""What the receivers hear over a box of levels, and the levels that constraints rule out.

The formulas write the box as ``l <= p <= u``, and the noise plus the other links' interference as
``I = 1 + F p``. Link k's SINR is ``g p / (I + own p)``.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxwsr._core.arithmetic import (
    at_least,
    at_most,
    down,
    largest_product,
    relative_error,
    smallest,
    stored,
    sum_of,
    times,
    tiny,
    transposed_times,
    up,
)
from jaxwsr.methods._levels.box import Span, level_at
from jaxwsr.models._network.interference import capped
from jaxwsr.models._network.rate_bounds import is_blocked
from jaxwsr.models._network.scaled import Scaled

# A gain is weak up to this many times the least that its receiver hears.
_KNEE = 2


class Reception(NamedTuple):
    """All are ``[link]``.

    Attributes:
        low: The lowest powers, l.
        high: The highest powers, u.
        quiet: ``I(l)``, as computed.
        knee: The gain up to which a gain counts as weak, and beyond which it counts as strong.
        weak: At least what the weak parts of the gains add to I between l and u. Like the next, it
            is never a vanishing share of I.
        strong: The same for the strong parts.
        direct: The direct gains, with 0 for a link that is blocked all over the box.
    """

    low: Array
    high: Array
    quiet: Array
    knee: Array
    weak: Array
    strong: Array
    direct: Array

    @classmethod
    def over(cls, data: Scaled, levels: Array, span: Span) -> "Reception":
        low, high = (level_at(levels, number) for number in span)
        quiet = 1 + times(data.cross, low)
        knee, width = _KNEE * quiet, at_least(high - low, 0)
        weak, strong = (
            up(sum_of(part, data.cross, knee[:, None], width[None], axis=1), len(low))
            + relative_error(quiet) * quiet
            for part in (weak_part, strong_part)
        )
        direct = data.direct
        if data.blocks is not None:
            direct = jnp.where(is_blocked(data, low), 0, direct)
        return stored(cls(low, high, quiet, knee, weak, strong, direct))

    @property
    def loud(self) -> Array:
        return self.quiet + self.weak + self.strong

    def sinr(self, data: Scaled, power: Array, interference: Array) -> Array:
        """Return the SINRs that count."""
        return capped(data, self.direct * power / (interference + data.own * power))


def weak_part(gain: Array, knee: Array, factor: Array) -> Array:
    return at_most(gain, knee) * factor


def strong_part(gain: Array, knee: Array, factor: Array) -> Array:
    return (gain - at_most(gain, knee)) * factor


def feasible_levels(data: Scaled, levels: Array, heard: Reception) -> Array:
    """Mark the ``[level, link]`` that may be part of an optimum in the box, by the constraints.

    A blocked link gains nothing by more than its least power, so an optimum without that is
    followed.
    """
    links, step = len(heard.low), down(at_least(levels - heard.low, 0))
    fits = jnp.ones(levels.shape, bool)
    if data.budget is not None:
        fits &= _has_room(data.budget, 1 - down(times(data.budget, heard.low), links), step)
    if data.target is not None:
        target, quiet = down(data.target), down(heard.quiet, links)
        fits &= up(heard.sinr(data, levels, quiet)) >= target
        bearable = up(up(heard.direct * heard.high) / target) - down(data.own * heard.high)
        fits &= _has_room(data.cross, jnp.where(target > 0, bearable - quiet, jnp.inf), step)
    if data.blocks is not None:
        fits &= (levels == levels[0]) | ~is_blocked(data, heard.low)
        must_be_heard = (heard.low > levels[0]).astype(levels.dtype)
        fits &= (levels == 0) | (transposed_times(data.blocks, must_be_heard) == 0)
    return fits


def pressure(matrix: Array, room: Array) -> Array:
    """Return the largest share of any row's room that a unit of each power takes."""
    return largest_product(matrix, 1 / at_least(room, 1e12 * tiny(room)))


def _has_room(matrix: Array, room: Array, step: Array) -> Array:
    """Mark the steps, each of one power alone, that may keep ``matrix @ step <= room``."""
    return (down(step * pressure(matrix, room)) <= 1) & (smallest(room) >= 0)
