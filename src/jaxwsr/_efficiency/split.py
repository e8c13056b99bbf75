"""Where to branch under a price on power. Any split is valid."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxwsr._arithmetic import largest, link_numbers, log, relative_error, smallest, total
from jaxwsr._scaled import Scaled
from jaxwsr._search.protocol import Split
from jaxwsr._sum_rate import split as sum_rate
from jaxwsr._sum_rate.bound import Shape
from jaxwsr._sum_rate.box import Box

# A power is split if the ranges of the SINRs explain less than this share of the bound's excess.
_EXPLAINED = 0.25


def choose_split(data: Scaled, box: Box, shape: Shape, excess: Array) -> tuple[Split, Array]:
    """Split an SINR as the sum-rate method does, or else a power. Tell whether there is a split.

    Where interference dominates, the SINRs say little about the powers' common scale, and the
    price depends on just that. Narrower SINRs then no longer help.
    """
    by_sinr, sinr_is_wide = sum_rate.choose_split(data, box, shape)
    # A rate's second derivative in log SINR is at most a quarter, and at most the SINR.
    chord = data.weight * shape.span**2 / 8 * jnp.minimum(box.sinr_high, 0.25)
    explained = total(jnp.where(shape.on, chord, shape.rate_high - shape.rate_low))

    links = len(data.direct)
    width = log(jnp.where(shape.on, box.power_high / box.power_low, 1))
    widest = largest(width)
    link = smallest(jnp.where(width == widest, link_numbers(width), links - 1))
    middle = jnp.sqrt(box.power_low) * jnp.sqrt(box.power_high)
    lower, upper = (Box._fields.index(name) * links + link for name in ("power_low", "power_high"))
    by_power = Split(lower, upper, total(jnp.where(link_numbers(width) == link, middle, 0)))

    # Powers that are no wider than the SINRs will narrow with them.
    take = widest > jnp.maximum(2 * largest(shape.span), 16 * relative_error(width, links))
    take &= (explained < _EXPLAINED * excess) | ~sinr_is_wide
    split: Split = jax.tree.map(lambda a, b: jnp.where(take, a, b), by_power, by_sinr)
    return split, take | sinr_is_wide
