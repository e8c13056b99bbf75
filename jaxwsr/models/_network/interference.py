"""What a link's receivers hear, on the device. For multicast, the worst receiver counts."""

import jax.numpy as jnp
from jax import Array

from jaxwsr._core.arithmetic import (
    at_most,
    down,
    largest,
    log1p,
    relative_error,
    smallest,
    times,
    tiny,
    total,
    transposed_times,
    up,
)
from jaxwsr.models._network.scaled import Receivers, Scaled

# Bringing a link's receivers to one direct gain rounds their data this many times more.
_RESCALING = 4


def terms(data: Scaled) -> int:
    """Return the roundings to allow for in a sum of interference."""
    return len(data.direct) + (0 if data.receivers is None else _RESCALING)


def interference_at(data: Scaled, power: Array) -> Array:
    """Return each link's noise plus interference."""
    if data.receivers is not None:
        return largest(heard_by_each(data.receivers, power))
    return (1 if data.noise is None else data.noise) + times(data.cross, power)


def sinr_at(data: Scaled, power: Array) -> Array:
    return capped(data, data.direct * power / interference_at(data, power))


def capped(data: Scaled, sinr: Array) -> Array:
    """Return the part of each SINR that counts."""
    return sinr if data.sinr_cap is None else at_most(sinr, data.sinr_cap)


def sum_rate(data: Scaled, power: Array) -> Array:
    return total(data.weight * log1p(sinr_at(data, power)))


def loads_at(data: Scaled, power: Array) -> Array:
    """Return the share that is used of each link's limit, and then of each budget."""
    if data.budget is None:
        return power
    return jnp.concatenate([power, times(data.budget, power)])


def within_budgets(budget: Array | None, power: Array, floor: Array | None = None) -> Array:
    """Scale powers down until they keep the budgets. Given a floor, scale only what is above it."""
    if floor is None:
        return power if budget is None else power / jnp.maximum(largest(times(budget, power)), 1)
    if budget is None:
        return jnp.maximum(power, floor)
    extra, room = jnp.maximum(power - floor, 0), jnp.maximum(1 - times(budget, floor), tiny(floor))
    return floor + extra / jnp.maximum(largest(times(budget, extra) / room), 1)


def charges(data: Scaled, exponent: Array, interference: Array) -> Array:
    """Return what a unit of each power takes from ``Σ exponent log sinr`` by interfering.

    That sum is stationary where ``power = exponent / charges``, which the local searches iterate.
    """
    return transposed_times(data.cross, exponent / interference) + tiny(exponent)


def heard_by_each(receivers: Receivers, power: Array) -> Array:
    """Return each receiver's noise plus interference, ``[member, link]``."""
    heard: Array = receivers.noise + times(in_a_row(receivers.cross), power).reshape(
        receivers.noise.shape
    )
    return heard


def in_a_row(x: Array) -> Array:
    """Merge the axes ``[member, link]`` into one that runs over all receivers."""
    return x.reshape(-1, *x.shape[2:])


def may_be_worst(data: Scaled, power_high: Array, interference_low: Array) -> Array:
    """Mark the receivers that can be their link's worst somewhere in a box."""
    return up(heard_by_each(data.receivers, power_high), terms(data)) >= interference_low


def extremes(data: Scaled, marked: Array) -> tuple[Scaled, Scaled]:
    """Return networks with the least and with the most noise and gains of the marked receivers."""
    noise, cross = data.receivers
    least = data._replace(
        noise=down(smallest(jnp.where(marked, noise, 1))),
        cross=down(smallest(jnp.where(marked[:, :, None], cross, jnp.inf))),
        receivers=None,
    )
    most = data._replace(
        noise=up(largest(marked * noise)),
        cross=up(largest(marked[:, :, None] * cross)),
        receivers=None,
    )
    return least, most


def blended(data: Scaled, mix: Array) -> Scaled:
    """Give each link one receiver, a weighted mean of its own. It never hears more than the worst.

    That holds for any weights ``mix >= 0``, which are ``[member, link]``.
    """
    noise, cross = data.receivers
    # A trace of the receiver whose noise is 1 keeps the mean clear of 0.
    mix += relative_error(mix) * (noise >= 1)
    mix = down(mix / total(mix), 2 * len(mix))
    return data._replace(
        noise=total(mix * noise), cross=total(mix[:, :, None] * cross), receivers=None
    )
