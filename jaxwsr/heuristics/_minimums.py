"""Mend powers that miss minimum rates. All of it is in the user's units, for a whole batch."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxwsr._core.arrays import highest, lowest
from jaxwsr.models._network import signals
from jaxwsr.models._network.feasibility import min_power
from jaxwsr.models._network.network import Network

# Beyond the rate in nat of any SINR that a heuristic takes.
_LARGEST_RATE = 60


@jax.jit
def meeting_minimums(network: Network, weights: Array, power: Array) -> tuple[Array, Array]:
    """Return powers that meet the minimum rates, and where that has succeeded.

    Powers that already meet them stay as they are.
    """
    rates = signals.rates(network, power)
    met = network._meets_minimums(rates)

    def mended() -> tuple[Array, Array]:
        options, found = _for_rates(network, power, _demands(network, rates))
        value = (weights * signals.rates(network, lax.stop_gradient(options))).sum(-1)
        best = jnp.where(found, value, -1).argmax(0)[None, ..., None]
        chosen = jnp.take_along_axis(options, best, 0)[0]
        return jnp.where(met[..., None], power, chosen), met | found.any(0)

    result: tuple[Array, Array] = lax.cond(met.all(), lambda: (power, met), mended)
    return result


def _demands(network: Network, rates: Array) -> Array:
    """Return ``[option, ..., link]``, rates that are enough for all minimums.

    The minimum for a sum is divided among its links in several ways: as their rates are now, as
    they are alone, with a strong bias to the best of those, all to the best, and all to one that
    avoids the other sums' links.
    """
    least = jnp.broadcast_to(network.min_rate, rates.shape)
    if network.min_sum_rate is None:
        return least[None]
    shares, wanted = network.min_sum_rate
    direct = signals.worst(network, signals.own_gains(network) / network.noise)
    alone = signals.rate_of(network, direct * network._limits.most())
    now, alone = (
        jnp.broadcast_to(x, rates.shape)[..., None, :] * (shares > 0) for x in (rates, alone)
    )
    alone = alone / jnp.maximum(highest(alone)[..., None], 1e-30)
    best = jax.nn.one_hot((shares * alone).argmax(-1), network.links) * alone
    apart = _apart(*lax.stop_gradient((network, shares + 0 * alone, wanted))) * alone
    parts = lax.stop_gradient(jnp.stack([now, alone, alone**8, best, apart]))
    whole = (shares * parts).sum(-1)
    scale = jnp.where(whole > 0, wanted, 0) / jnp.where(whole > 0, whole, 1)
    hopeless = ((whole == 0) & (wanted > 0)).any(-1, keepdims=True)
    return jnp.where(hopeless, jnp.inf, jnp.maximum(least, highest(scale[..., None] * parts, -2)))


def _apart(network: Network, shares: Array, wanted: Array) -> Array:
    """Pick a link for each sum, the hardest sum first: the best beside those already picked.

    ``shares`` has the whole batch's shape, and so has the result, ``[..., sum, link]``.
    """
    most, links = network._limits.most(), jnp.arange(network.links)
    signal = signals.own_gains(network) * signals.at_receivers(network, most)
    is_own = signals.at_receivers(network, links)[:, None] == links
    loudest = jnp.where(is_own | (most[..., None, :] == 0), 0, network.gains * most[..., None, :])

    def worth(picked: Array) -> Array:
        heard = network.noise + jnp.where(picked.any(-2, keepdims=True), loudest, 0).sum(-1)
        rates: Array = signals.rate_of(network, signals.worst(network, signal / heard))
        return shares * rates[..., None, :]

    def pick(turn: Array, picked: Array) -> Array:
        is_best = worth(picked).argmax(-1)[..., None] == links
        return picked | (is_best & ((place == turn) & (wanted > 0))[..., None])

    nothing = jnp.zeros(shares.shape, bool)
    place = (worth(nothing).max(-1) / jnp.where(wanted > 0, wanted, 1)).argsort(-1).argsort(-1)
    picked: Array = lax.fori_loop(0, shares.shape[-2], pick, nothing)
    return picked


def _for_rates(network: Network, power: Array, rates: Array) -> tuple[Array, Array]:
    """Raise the links that fall short. If that breaks a limit, back off towards the least powers.

    Both ends meet the SINR targets, which are linear constraints, and so does all between them.
    """
    margin = 32 * (network.links + 2) * float(np.finfo(power.dtype).eps)
    exact = network.sinr_gap * jnp.expm1(jnp.minimum(rates * math.log(2), _LARGEST_RATE))
    targets = jnp.maximum(exact, jnp.minimum(exact * (1 + margin), network.sinr_cap))
    least = min_power(network, targets)
    raised = min_power(network._unchecked(power_floor=power), targets)
    low = jnp.where(least.feasible[..., None], least.power, power)
    if network.power_levels is not None:
        return jnp.where(raised.feasible[..., None], raised.power, low), least.feasible
    high = jnp.where(jnp.isfinite(raised.power) & least.feasible[..., None], raised.power, low)
    shares, limits = network._limits.rows()
    least_spent, most_spent = ((shares * p[..., None, :]).sum(-1) for p in (low, high))
    step = jnp.minimum(
        _share_within(low, high, network.max_power),
        _share_within(least_spent, most_spent, limits * (1 - margin)),
    )
    return jnp.minimum(low + step * (high - low), network.max_power), least.feasible


def _share_within(low: Array, high: Array, limit: Array) -> Array:
    """Return the largest share of the way from low to high that keeps every limit, ``[..., 1]``."""
    over = (high > limit) & (high > low)
    share = (jnp.where(over, limit, high) - low) / jnp.where(over, high - low, 1)
    return jnp.minimum(lowest(jnp.where(over, share.clip(0, 1), 1)), 1)[..., None]
