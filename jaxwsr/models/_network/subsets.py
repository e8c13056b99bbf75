"""Take some of a batch's instances, or some of their links."""

import numpy as np

from jaxwsr._core import batch
from jaxwsr._core.checks import Numbers
from jaxwsr.models._network.network import PER_LINK, PER_RECEIVER, Network, rebuilt
from jaxwsr.models._network.signals import members


def take(network: Network, shape: tuple[int, ...], index: Numbers) -> Network:
    """Return the instances at flat positions ``index`` of a batch of this shape."""
    receivers, links = network.gains.shape[-2:]

    def pick(array: Numbers, *core: int) -> Numbers:
        return batch.pick(np.asarray(array, np.float64), shape, index, *core)

    fields = {name: pick(getattr(network, name), links) for name in PER_LINK}
    fields |= {name: pick(getattr(network, name), receivers) for name in PER_RECEIVER}
    fields["gains"] = pick(network.gains, receivers, links)
    if network.total_power is not None:
        fields["total_power"] = pick(network.total_power)
    if network.budget is not None:
        shares, limits = network.budget
        fields["budget"] = pick(shares, *shares.shape[-2:]), pick(limits, shares.shape[-2])
    return rebuilt(network, **fields)


def take_links(network: Network, links: Numbers) -> Network:
    """Keep ``links[instance]`` of each instance, in a flat batch as `take` returns it."""
    rows = np.arange(len(links))[:, None]
    fields = {name: getattr(network, name)[rows, links] for name in PER_LINK}
    receivers = links
    if network.listens_to is not None:
        table = members(network)
        receivers = np.hstack(list(table[:, links]))
        fields["listens_to"] = np.tile(np.arange(links.shape[1]), len(table))
    fields |= {name: getattr(network, name)[rows, receivers] for name in PER_RECEIVER}
    fields["gains"] = network.gains[rows[..., None], receivers[..., None], links[:, None]]
    if network.budget is not None:
        shares, limits = network.budget
        fields["budget"] = np.take_along_axis(shares, links[:, None], axis=2), limits
    return Network(**vars(network) | fields)
