"""What each receiver hears, and the rates that powers give."""

import math

import numpy as np
from numpy.typing import ArrayLike

from jaxwsr._core import checks
from jaxwsr._core.arrays import array_module, lowest
from jaxwsr._core.checks import Numbers
from jaxwsr.models._network.network import Network, per_link_argument


def rates(network: Network, power: ArrayLike) -> Numbers:
    """Do the work of `jaxwsr.rates`."""
    power = per_link_argument(network, "power", power)
    if not checks.is_traced(network.gains) and not network._has_infinite_gains():
        return rate_of(network, sinr_of(network, power))
    finite, blocks = split_infinite(network)
    return rate_of(network, sinr_of(finite, power)) * ~blocked_by(blocks, power)


def blocked_by(blocks: Numbers, power: Numbers) -> Numbers:
    """Mark the links that a transmitting link blocks."""
    return (blocks & (power[..., None, :] > 0)).any(-1)


def split_infinite(network: Network) -> tuple[Network, Numbers]:
    """Return the network with 0 for each infinite gain, and ``[..., link, tx]``: tx blocks link."""
    infinite = network.gains == np.inf
    finite = network._unchecked(gains=array_module(network.gains).where(infinite, 0, network.gains))
    if network.listens_to is not None:
        infinite = infinite[..., members(network), :].any(-3)
    return finite, infinite


def members(network: Network) -> Numbers:
    """Return each link's receivers, ``[member, link]``. Links with fewer repeat theirs."""
    wanted = at_receivers(network, np.arange(network.links))
    groups = [np.flatnonzero(wanted == link) for link in range(network.links)]
    most = max(map(len, groups))
    return np.stack([np.resize(group, most) for group in groups], axis=1)


def at_receivers(network: Network, per_link: Numbers) -> Numbers:
    """Give each receiver the value of its link."""
    if network.listens_to is None or per_link.shape[-1:] != (network.links,):
        return per_link
    return per_link[..., np.array(network.listens_to)]


def worst(network: Network, per_receiver: Numbers) -> Numbers:
    """Give each link the least value among its receivers."""
    if network.listens_to is None:
        return per_receiver
    return lowest(per_receiver[..., members(network)], -2)


def own_gains(network: Network) -> Numbers:
    """Return the gain from each receiver's own transmitter."""
    if network.listens_to is None:
        return network.gains.diagonal(axis1=-2, axis2=-1)
    return network.gains[..., np.arange(len(network.listens_to)), np.array(network.listens_to)]


def split_gains(network: Network) -> tuple[Numbers, Numbers]:
    """Return each receiver's direct gain, and the matrix of all that interferes, over the noise.

    The gains must be finite, here and in `sinr_of`; see `split_infinite`.
    """
    ones = np.ones(network.gains.shape[-2])
    noise = network.noise * ones
    own, cross = network.self_interference / noise, network.gains / noise[..., None]
    wanted = at_receivers(network, np.arange(network.links))
    if (
        isinstance(cross, np.ndarray)
        and isinstance(own, np.ndarray)
        and own.shape in (cross.shape[:-1], ones.shape)
    ):
        cross[..., np.arange(len(ones)), wanted] = own  # For few links, far faster than `where`.
    else:
        is_own = wanted[:, None] == np.arange(network.links)
        cross = array_module(network).where(is_own, own[..., None], cross)
    return own_gains(network) / noise, cross


def sinr_of(network: Network, power: Numbers) -> Numbers:
    """Return each link's SINR, before the SINR gap."""
    direct, cross = split_gains(network)
    if isinstance(cross, np.ndarray) and isinstance(power, np.ndarray):
        heard = np.einsum("...kj,...j->...k", cross, power)
    else:  # A matrix unit would round its inputs.
        heard = (cross * power[..., None, :]).sum(-1)
    return worst(network, direct * at_receivers(network, power) / (1 + heard))


def rate_of(network: Network, sinr: Numbers) -> Numbers:
    """Return the rates in bit that these SINRs carry."""
    xp = array_module(network, sinr)
    counted = xp.where(sinr > network.sinr_cap, network.sinr_cap, sinr)
    return xp.log1p(counted / network.sinr_gap) / math.log(2)
