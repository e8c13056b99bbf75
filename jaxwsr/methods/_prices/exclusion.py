"""Links that exclude each other, through an infinite gain in either direction.

A link that is blocked loses nothing by being silent. So some optimum has no two rivals transmitting
together, and the search follows such an optimum. At those points the infinite gains play no part.
"""

import jax.numpy as jnp
from jax import Array

from jaxwsr._core.arithmetic import down, largest_product, relative_error, times, tiny, total, up
from jaxwsr.methods._prices.box import Box
from jaxwsr.models._network.scaled import Scaled


def silence_rivals(data: Scaled, box: Box, chosen: Array | bool = False) -> Box:
    """Switch off the rivals of links that transmit all over the box, or are ``chosen`` to.

    It keeps every point at which no rivals transmit together.
    """
    sending = (box.power_low > 0) | (box.sinr_low > 0) | chosen
    highest = jnp.where(has_rival(data, sending), 0, box.power_high)
    return box.narrowed(power_high=jnp.where(sending & (highest <= 0), -1, highest))


def has_rival(data: Scaled, among: Array) -> Array:
    """Mark the links that have a rival ``among`` the marked ones."""
    return largest_product(data.rivals, among.astype(data.rivals.dtype)) > 0


def without_losers(data: Scaled, power: Array, merit: Array) -> Array:
    """Silence each link that has a transmitting rival of at least its merit."""
    merit = jnp.where(power > 0, merit + tiny(merit), 0)
    return jnp.where(largest_product(data.rivals, merit) >= merit, 0, power)


def one_of_each_clique(
    data: Scaled, box: Box, plain: Array, bonus: Array, threshold: Array
) -> tuple[Array, Box]:
    """Lower a bound that pays every link a ``bonus >= 0`` which it earns only by transmitting.

    Of links that all exclude each other, one at most earns it. And a link is switched off if its
    bonus falls short of the best in its clique by more than the new bound's slack.
    """
    links = len(data.direct)
    best = largest_product(data.cliques, bonus)
    value = plain + relative_error(plain) * jnp.abs(plain)
    value += up(total(best), links) - down(total(bonus), links)
    slack = up(jnp.maximum(value - threshold, 0))
    outdone = down(times(data.cliques, best)) > up(bonus + slack)
    return jnp.minimum(value, plain), box.narrowed(power_high=jnp.where(outdone, 0, jnp.inf))
