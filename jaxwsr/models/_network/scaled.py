"""A power control instance as the kernels see it."""

from typing import Any, NamedTuple

import numpy as np

from jaxwsr._search.protocol import Floats

# Scaled data up to these keeps every product of two within range.
LARGEST = {"float32": 1e16, "float64": 1e100}
# Gains, weights and targets below these would bring the kernels near 0 / 0 and underflow.
LEAST = {"float32": 1e-12, "float64": 1e-80}


def floored(values: Floats, dtype: np.dtype[Any]) -> Floats:
    """Raise gains or weights into an arithmetic's range. That can only raise the optimum."""
    raised: Floats = np.maximum(values, LEAST[dtype.name])
    return raised


def negligible_dropped(targets: Floats, dtype: np.dtype[Any]) -> Floats:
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

    noise: Any
    cross: Any


class Scaled(NamedTuple):
    """An instance in units where noise and power limits are 1, and rates are in nat.

    Link k has the SINR ``direct[k] p[k] / (1 + cross[k] @ p)``, its gap included. On the host the
    instance axis comes first; on the device the box axis comes last. Constraints that no instance
    has are None, and cost nothing.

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
    """

    direct: Any
    cross: Any
    weight: Any
    limit: Any
    budget: Any
    capped: Any
    target: Any
    safe: Any
    cost: Any = None
    rivals: Any = None
    cliques: Any = None
    receivers: Any = None
    noise: Any = None
