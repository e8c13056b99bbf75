"""Some links of a network as a network of their own, and the parts that do not hear each other."""

import numpy as np

from jaxwsr._core.arrays import Indices, Mask
from jaxwsr._core.checks import Numbers
from jaxwsr.models._network.network import Network

# What a filler has: it is silent, and nothing is asked of it.
_FILLER = {
    **dict.fromkeys(("max_power", "min_rate", "power_floor", "self_interference"), 0.0),
    **dict.fromkeys(("noise", "sinr_gap"), 1.0),
    "sinr_cap": np.inf,
}


def labels(network: Network) -> Indices:
    """Return for each link the first link of its part, the same in the whole batch."""
    gains = network.gains.reshape(-1, network.links, network.links)
    # Most often one network shows that all links hang together, which saves a pass over the gains.
    if gains[:1, 0].all():
        return np.zeros(network.links, np.intp)
    return _joined(gains.any(0))


def _joined(hears: Mask) -> Indices:
    reach = 1.0 * (hears | hears.T | np.eye(len(hears), dtype=bool))
    for _ in range(len(hears).bit_length()):
        reach = np.sign(reach @ reach)
    first: Indices = reach.argmax(1)
    return first


def members_of(labels: Indices) -> Indices:
    """Return each part's links, ``[part, member]``, filled up with the number of links."""
    is_member = labels == np.unique(labels)[:, None]
    return listed(is_member, is_member.sum(1).max())


def listed(is_member: Mask, width: int) -> Indices:
    """Turn marks ``[..., link]`` into lists of this width, filled up with the number of links."""
    links = is_member.shape[-1]
    members: Indices = np.sort(np.where(is_member, np.arange(links), links))[..., :width]
    return members


def each_part(network: Network, members: Indices) -> Network:
    """Return the parts along a new last batch axis, without the budgets that join them."""
    own = network.max_power if network.power_levels is not None else network._limits.most()
    alone = network._unchecked(max_power=own, total_power=None, budget=None, min_sum_rate=None)

    def with_parts(array: Numbers, core: tuple[int, ...]) -> Numbers:
        return np.expand_dims(array, -1 - len(core)) if array.ndim > len(core) else array

    return among(alone._mapped(with_parts), members)


def among(network: Network, members: Indices) -> Network:
    """Return the network of the links ``members[..., member]``. It must not be multicast."""
    is_real, safe = members < network.links, np.minimum(members, network.links - 1)

    def taken(array: Numbers, index: Indices, axis: int = -1) -> Numbers:
        axes = max(array.ndim, index.ndim)
        array, index = (x.reshape((1,) * (axes - x.ndim) + x.shape) for x in (array, index))
        return np.take_along_axis(array, index, axis)

    def of_members(array: Numbers, filler: float) -> Numbers:
        return np.where(is_real, taken(array * np.ones(network.links), safe), filler)

    changes = {name: of_members(getattr(network, name), x) for name, x in _FILLER.items()}
    gains = taken(taken(network.gains, safe[..., None], -2), safe[..., None, :])
    changes["gains"] = np.where(is_real[..., None] & is_real[..., None, :], gains, 0)
    if network.budget is not None:
        shares = taken(network.budget[0], safe[..., None, :]) * is_real[..., None, :]
        changes["budget"] = shares, network.budget[1]
    return network._unchecked(**changes)
