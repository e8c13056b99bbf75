"""A network in the units that every kernel, heuristic and policy works in."""

from typing import NamedTuple

import numpy as np

from jaxwsr._core.arrays import Dtype, Floats, Indices, array_module
from jaxwsr._core.checks import Numbers
from jaxwsr.models._network import signals
from jaxwsr.models._network.network import Network

# Gains, weights and targets below these would bring the kernels near 0 / 0 and underflow.
LEAST = {"float32": 1e-12, "float64": 1e-80}


def floored(values: Floats, dtype: Dtype) -> Floats:
    """Raise gains or weights into an arithmetic's range. That can only raise the optimum."""
    raised: Floats = array_module(values).maximum(values, LEAST[dtype.name])
    return raised


def negligible_dropped(targets: Floats, dtype: Dtype) -> Floats:
    """Drop the targets below an arithmetic's range. That can only raise the optimum."""
    return np.where(targets < LEAST[dtype.name], 0, targets)


class Receivers(NamedTuple):
    """The receivers of multicast links, each scaled to have the direct gain of its link's weakest.

    A link's interference is the largest ``noise + cross @ p`` among its members. A link with fewer
    receivers than another repeats some.

    Attributes:
        noise: ``[member, link]``, 1 for the weakest and less for the others.
        cross: ``[member, link, tx]``.
    """

    noise: Numbers
    cross: Numbers


class Scaled(NamedTuple):
    """An instance in units where noise and power limits are 1, and rates are in nat.

    Link k has the SINR ``direct[k] p[k] / (1 + cross[k] @ p)``, its gap included. On the host the
    instance axis comes first; on the device the box axis comes last. Fields that no instance
    has, or that the kernel does not read, are None and cost nothing.

    Attributes:
        direct: ``[link]``.
        cross: ``[rx, tx]``, with self-interference on the diagonal.
        weight: ``[link]``, at most 1.
        limit: ``[link]``, 1, or 0 for a link that nothing can be gained from.
        budget: ``[row, link]``, for ``budget @ p <= 1``.
        capped: ``[link]``, 1 where no budget implies the link's own limit, and 0 elsewhere.
        target: ``[link]``, the least SINR.
        safe: ``[link]``, powers that meet the targets with as much to spare as the limits allow.
        cost: ``[link]``, what a unit of power takes from the objective.
        rivals: ``[link, link]``, symmetric, 1 where either link blocks the other. ``cross`` is 0
            where the gain is infinite.
        cliques: ``[link, clique]``, a 1 for each link, in groups whose links are all rivals.
        receivers: For multicast. ``direct`` and ``cross`` are then those of each weakest receiver.
        noise: ``[link]``, in place of 1, where a kernel has made one receiver out of several.
        own: ``[link]``, the diagonal of ``cross``, where that has been taken `apart`. For
            multicast, ``[member, link]``.
        sinr_cap: ``[link]``, at least the highest SINR that counts.
        floor: ``[link]``, the least power.
        blocks: ``[link, tx]``, 1 where the gain is infinite, in place of ``rivals``.
    """

    direct: Numbers
    cross: Numbers
    weight: Numbers = None
    limit: Numbers = None
    budget: Numbers = None
    capped: Numbers = None
    target: Numbers = None
    safe: Numbers = None
    cost: Numbers = None
    rivals: Numbers = None
    cliques: Numbers = None
    receivers: Numbers = None
    noise: Numbers = None
    own: Numbers = None
    sinr_cap: Numbers = None
    floor: Numbers = None
    blocks: Numbers = None

    @property
    def is_plain(self) -> bool:
        """Whether power is free and has only its own limits, and every link is an ordinary one."""
        extras = self.budget, self.target, self.cost, self.rivals, self.receivers
        return all(each is None for each in extras)

    def apart(self) -> "Scaled":
        """Return the gains of a flat batch, with self-interference taken out of ``cross``."""
        others, receivers = 1 - np.eye(self.direct.shape[1]), self.receivers
        own = np.diagonal((receivers or self).cross, axis1=-2, axis2=-1)
        if receivers is not None:
            receivers = receivers._replace(cross=receivers.cross * others)
        return Scaled(self.direct, self.cross * others, receivers=receivers, own=own)


def scale(network: Network, unit: Numbers) -> Scaled:
    """Return the gains and the budgets for powers in these units. All gains must be finite."""
    direct, cross = signals.split_gains(network)
    cross, receivers = cross * unit[..., None, :], None
    if network.listens_to is not None:
        direct, cross, receivers = _by_link(direct, cross, signals.members(network))
    budget = network._limits.scaled(unit)
    return Scaled(direct * unit / network.sinr_gap, cross, budget=budget, receivers=receivers)


def _by_link(
    direct: Numbers, cross: Numbers, members: Indices
) -> tuple[Numbers, Numbers, Receivers | None]:
    """Return the gains of each link's weakest receiver, and all receivers if a link has several."""
    xp, cross = array_module(direct, cross), cross[..., members, :]
    direct = xp.broadcast_to(direct[..., members], cross.shape[:-1])
    weakest = direct.min(-2, keepdims=True)
    noise = xp.where(direct > weakest, weakest / xp.where(direct > weakest, direct, 1), 1)
    heard = xp.take_along_axis(cross, direct.argmin(-2)[..., None, :, None], axis=-3)
    receivers = Receivers(noise, noise[..., None] * cross) if len(members) > 1 else None
    return weakest[..., 0, :], heard[..., 0, :, :], receivers
