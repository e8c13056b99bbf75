"""A power control instance as the kernels see it."""

from typing import Any, NamedTuple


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
    """

    direct: Any
    cross: Any
    weight: Any
    limit: Any
    budget: Any
    capped: Any
    target: Any
    safe: Any
