"""The interference network, and the rates that powers give in it."""

import dataclasses
import math
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from jaxwsr import _checks, _frequencies, _nodes
from jaxwsr._checks import Numbers

_LINEAR = "pass it on a linear scale, 10 ** (x / 10) for x in dB"
_PER_LINK = ("max_power", "min_rate", "sinr_gap")
_PER_RECEIVER = ("noise", "self_interference")


@jax.tree_util.register_pytree_node_class
@dataclasses.dataclass(frozen=True, init=False, eq=False, repr=False)
class Network:
    """Links that interfere with each other, or a batch of such networks.

    ::

        sinr[k] = gains[k, k] p[k] / (noise[k] + self_interference[k] p[k] + Σ_j≠k gains[k, j] p[j])
        rate[k] = log2(1 + sinr[k] / sinr_gap[k])

    Leading axes are batch axes, and they broadcast across all arguments. The last axis of a
    per-link argument is the link. Powers are linear, in any one unit. A network is a pytree whose
    leaves keep the shapes they were given.

    Args:
        gains: Power gains, ``[..., rx, tx]``. Where ``gains[k, j]`` is infinite, link k has rate 0
            whenever link j transmits.
        noise: Noise power at each receiver.
        max_power: Limit on each link's power. It may be infinite where a budget limits the link.
        total_power: Limit on the sum of the powers, one for each instance.
        budget: ``(A, b)`` for the limits ``A @ p <= b``, with ``A[..., group, link] >= 0``.
        min_rate: Least rate of each link, in bit.
        self_interference: Gain with which a link disturbs its own receiver.
        sinr_gap: Factor by which the coding falls short of capacity.
        listens_to: For multicast, the link (or stream) that each row of ``gains`` wants, the same
            for the whole batch. A link's rate is its worst receiver's. The last axis of ``noise``
            and of ``self_interference`` is then the receiver.

    Example:
        >>> network = Network([[1.0, 0.5], [0.25, 2.0]], noise=0.5, max_power=1.0)
        >>> rates(network, [0.5, 0.0])
        array([1., 0.])
    """

    gains: Numbers
    noise: Numbers
    max_power: Numbers
    total_power: Numbers | None
    budget: tuple[Numbers, Numbers] | None
    min_rate: Numbers
    self_interference: Numbers
    sinr_gap: Numbers
    listens_to: tuple[int, ...] | None

    def __init__(
        self,
        gains: ArrayLike,
        noise: ArrayLike,
        max_power: ArrayLike,
        *,
        total_power: ArrayLike | None = None,
        budget: tuple[ArrayLike, ArrayLike] | None = None,
        min_rate: ArrayLike = 0,
        self_interference: ArrayLike = 0,
        sinr_gap: ArrayLike = 1,
        listens_to: ArrayLike | None = None,
    ) -> None:
        check = _checks.nonnegative
        if total_power is not None:
            total_power = check("total_power", total_power, _LINEAR, infinite=True)
        gains, wanted = _checked_gains(gains, listens_to)
        vars(self).update(
            gains=gains,
            listens_to=wanted,
            noise=check("noise", noise, f"{_LINEAR}; for none, use a tiny value", zero=False),
            max_power=check("max_power", max_power, _LINEAR, infinite=True),
            total_power=total_power,
            min_rate=check("min_rate", min_rate, "use 0 for no minimum"),
            self_interference=check("self_interference", self_interference, _LINEAR),
            sinr_gap=check("sinr_gap", sinr_gap, _LINEAR, zero=False),
        )
        vars(self)["budget"] = None if budget is None else _checked_budget(budget, self.links)
        _checks.common_batch(self._batch_shapes())
        if not _checks.is_traced(self) and np.isinf(self.max_power).any():
            unlimited = np.isinf(self.max_power) & np.isinf(budget_limit(self))
            remedy = "nothing limits that link: make it finite, or give total_power or a budget"
            _checks.refuse("max_power", self.max_power, unlimited, remedy)

    @classmethod
    def from_nodes(
        cls,
        gains: ArrayLike,
        links: Any,
        noise: ArrayLike,
        max_power: ArrayLike,
        *,
        multi_send: ArrayLike = True,
        multi_receive: ArrayLike = True,
        full_duplex: ArrayLike = False,
        total_power: ArrayLike | None = None,
        min_rate: ArrayLike = 0,
        sinr_gap: ArrayLike = 1,
    ) -> Self:
        """Build the network of some links between nodes (Weeraddana et al. 2011, Section II).

        Links that a node cannot serve at once get infinite gains to each other. The three switches
        are True or False, for all nodes or for each.

        Args:
            gains: Power gains, ``[..., receiving node, sending node]``. The diagonal is what a
                full-duplex node hears of its own sending.
            links: Each link's ``(sender, receiver)``, or ``(sender, [receivers])`` for multicast.
            noise: ``[..., node]``.
            max_power: ``[..., node]``, the limit on the sum over a node's links.
            multi_send: Whether a node can send on several links at once.
            multi_receive: Whether it can receive on several at once.
            full_duplex: Whether it can send while it receives.
            total_power: As for `Network`.
            min_rate: As for `Network`.
            sinr_gap: As for `Network`.

        Example:
            >>> Network.from_nodes(np.ones((3, 3)), [(0, 1), (1, 2)], noise=1, max_power=1).gains
            array([[ 1., inf],
                   [inf,  1.]])
        """
        able = {
            "multi_send": multi_send,
            "multi_receive": multi_receive,
            "full_duplex": full_duplex,
        }
        arguments = _nodes.network_arguments(gains, links, noise, max_power, able)
        return cls(**arguments, total_power=total_power, min_rate=min_rate, sinr_gap=sinr_gap)

    def join_channels(self, channel_power: ArrayLike = np.inf) -> Self:
        """Read the last batch axis as frequency channels that share the power, and join them.

        Link k on channel c becomes link ``c * links + k``. Channels do not interfere, and
        ``max_power``, ``total_power`` and ``budget`` limit the sums over the channels.

        Args:
            channel_power: ``[..., channel, link]``, a further limit on each channel by itself.

        Example:
            >>> Network([[[1.0]], [[4.0]]], noise=1, max_power=2).join_channels().budget
            (array([[1., 1.]]), array([2.]))
        """
        arguments = _frequencies.network_arguments(vars(self), self.batch_shape, channel_power)
        return type(self)(**arguments)

    @property
    def links(self) -> int:
        """The number of links."""
        return int(self.gains.shape[-1])

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The shape of the batch; ``()`` for a single network."""
        return _checks.common_batch(self._batch_shapes())

    def _is_plain(self) -> bool:
        """Tell whether each link has one receiver and all gains are finite, as far as is known."""
        return self.listens_to is None and not has_infinite_gains(self)

    def _batch_shapes(self) -> dict[str, tuple[int, ...]]:
        shapes = {"gains": self.gains.shape[:-2]}
        rows = self.gains.shape[-2], "links" if self.listens_to is None else "receivers"
        for name in _PER_RECEIVER:
            shapes[name] = _nodes.batch_before(name, getattr(self, name), *rows)
        for name in _PER_LINK:
            shapes[name] = _checks.per_link(name, getattr(self, name), self.links)
        if self.total_power is not None:
            shapes["total_power"] = self.total_power.shape
        if self.budget is not None:
            shapes["budget A"] = self.budget[0].shape[:-2]
            shapes["budget b"] = self.budget[1].shape[:-1]
        return shapes

    def __repr__(self) -> str:
        try:
            rows = "" if self.listens_to is None else f", {len(self.listens_to)} receivers"
            return f"Network({self.links} links{rows}, batch shape {self.batch_shape})"
        except (AttributeError, IndexError, ValueError):  # The leaves are axes or the like.
            return f"Network({vars(self)})"

    def tree_flatten(self) -> tuple[list[Any], tuple[int, ...] | None]:
        return [getattr(self, name) for name in _LEAVES], self.listens_to

    @classmethod
    def tree_unflatten(cls, listens_to: tuple[int, ...] | None, leaves: list[Any]) -> Self:
        # Gradients and axis specifications come back through here, so nothing may be checked.
        network = object.__new__(cls)
        vars(network).update(zip(_LEAVES, leaves, strict=True), listens_to=listens_to)
        return network


_LEAVES = tuple(field.name for field in dataclasses.fields(Network) if field.name != "listens_to")


def rates(network: Network, power: ArrayLike) -> Numbers:
    """Return each link's rate in bit, ``[..., link]``.

    It works under ``jit``, ``vmap`` and ``grad``. Outside them it returns float64 NumPy.
    """
    power = per_link_argument(network, "power", power)
    if not _checks.is_traced(network.gains) and not has_infinite_gains(network):
        return rate_of(network, sinr_of(network, power))
    finite, blocks = split_infinite(network)
    blocked = (blocks & (power[..., None, :] > 0)).any(-1)
    return rate_of(network, sinr_of(finite, power)) * ~blocked


def require_network(network: object) -> None:
    if not isinstance(network, Network):
        raise TypeError(
            f"network is of type {type(network).__name__}; pass Network(gains, noise, max_power)"
        )


def per_link_argument(network: Network, name: str, value: ArrayLike) -> Numbers:
    """Check a nonnegative value for each link, which must fit the network's batch."""
    require_network(network)
    array = _checks.nonnegative(name, value, _LINEAR)
    shape = _checks.per_link(name, array, network.links)
    _checks.common_batch({"network": network.batch_shape, name: shape})
    return array * np.ones(network.links)


def array_module(*values: object) -> Any:
    """Return ``jax.numpy`` inside a JAX transformation, and NumPy outside."""
    return jnp if _checks.is_traced(*values) else np


def has_infinite_gains(network: Network) -> bool:
    """Tell whether some link blocks another. Traced gains count as finite."""
    gains = network.gains
    return not _checks.is_traced(gains) and bool(np.max(gains, initial=0) == np.inf)


def split_infinite(network: Network) -> tuple[Network, Numbers]:
    """Return the network with 0 for each infinite gain, and ``[..., link, tx]``: tx blocks link."""
    infinite = network.gains == np.inf
    finite = _rebuilt(network, gains=array_module(network.gains).where(infinite, 0, network.gains))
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
    return per_receiver[..., members(network)].min(-2)


def own_gains(network: Network) -> Numbers:
    """Return the gain from each receiver's own transmitter."""
    if network.listens_to is None:
        return network.gains.diagonal(axis1=-2, axis2=-1)
    return network.gains[..., np.arange(len(network.listens_to)), np.array(network.listens_to)]


def split_gains(network: Network) -> tuple[Numbers, Numbers]:
    """Return each receiver's direct gain, and the matrix of all that interferes, over the noise.

    The gains must be finite, here and in `sinr_of`; see `split_infinite`.
    """
    xp = array_module(network)
    ones = np.ones(network.gains.shape[-2])
    noise = network.noise * ones
    own = (network.self_interference * ones)[..., None]
    wanted = at_receivers(network, np.eye(network.links, dtype=bool)).T
    cross = xp.where(wanted, own, network.gains)
    return own_gains(network) / noise, cross / noise[..., None]


def sinr_of(network: Network, power: Numbers) -> Numbers:
    """Return each link's SINR, before the SINR gap."""
    direct, cross = split_gains(network)
    signal = direct * at_receivers(network, power)
    return worst(network, signal / (1 + (cross * power[..., None, :]).sum(-1)))


def rate_of(network: Network, sinr: Numbers) -> Numbers:
    """Return the rates in bit that these SINRs carry."""
    return array_module(network, sinr).log1p(sinr / network.sinr_gap) / math.log(2)


def budget_rows(network: Network) -> tuple[Numbers, Numbers]:
    """Return all group limits, the total among them, as ``A[..., row, link] @ p <= b``."""
    xp = array_module(network)
    parts = [(np.zeros((0, network.links)), np.zeros(0))]
    if network.total_power is not None:
        parts.append((np.ones((1, network.links)), network.total_power[..., None]))
    if network.budget is not None:
        parts.append(network.budget)
    batch = network.batch_shape
    shares = [xp.broadcast_to(a, batch + a.shape[-2:]) for a, _ in parts]
    limits = [xp.broadcast_to(b, batch + a.shape[-2:-1]) for a, b in parts]
    return xp.concatenate(shares, axis=-2), xp.concatenate(limits, axis=-1)


def budget_limit(network: Network) -> Numbers:
    """Return the most power that the budgets allow each link while all others are silent."""
    shares, limits = budget_rows(network)
    alone = np.divide(
        limits[..., None], shares, out=np.full(shares.shape, np.inf), where=shares > 0
    )
    return alone.min(-2, initial=np.inf)


def take(network: Network, shape: tuple[int, ...], index: Numbers) -> Network:
    """Return the instances at flat positions ``index`` of a batch of this shape."""
    position = np.unravel_index(index, shape or (1,))
    receivers, links = network.gains.shape[-2:]

    def pick(array: Numbers, *core: int) -> Numbers:
        array = np.asarray(array, np.float64)
        if not array.ndim:
            return np.full((len(index), *core), array)
        whole = (shape or (1,)) + core
        return (array if array.shape == whole else np.broadcast_to(array, whole))[position]

    fields = {name: pick(getattr(network, name), links) for name in _PER_LINK}
    fields |= {name: pick(getattr(network, name), receivers) for name in _PER_RECEIVER}
    fields["gains"] = pick(network.gains, receivers, links)
    if network.total_power is not None:
        fields["total_power"] = pick(network.total_power)
    if network.budget is not None:
        shares, limits = network.budget
        fields["budget"] = pick(shares, *shares.shape[-2:]), pick(limits, shares.shape[-2])
    return _rebuilt(network, **fields)


def take_links(network: Network, links: Numbers) -> Network:
    """Keep ``links[instance]`` of each instance, in a flat batch as `take` returns it."""
    rows = np.arange(len(links))[:, None]
    fields = {name: getattr(network, name)[rows, links] for name in _PER_LINK}
    receivers = links
    if network.listens_to is not None:
        table = members(network)
        receivers = np.hstack(list(table[:, links]))
        fields["listens_to"] = np.tile(np.arange(links.shape[1]), len(table))
    fields |= {name: getattr(network, name)[rows, receivers] for name in _PER_RECEIVER}
    fields["gains"] = network.gains[rows[..., None], receivers[..., None], links[:, None]]
    if network.budget is not None:
        shares, limits = network.budget
        fields["budget"] = np.take_along_axis(shares, links[:, None], axis=2), limits
    return Network(**vars(network) | fields)


def _rebuilt(network: Network, **changes: Any) -> Network:
    """Replace fields without a check."""
    fields = vars(network) | changes
    return Network.tree_unflatten(fields["listens_to"], [fields[name] for name in _LEAVES])


def _checked_gains(value: ArrayLike, listens_to: Any) -> tuple[Numbers, tuple[int, ...] | None]:
    gains = _checks.as_numbers("gains", value, "pass power gains, abs(h) ** 2")
    square = gains.ndim >= 2 and gains.shape[-1] == gains.shape[-2]
    if gains.ndim < 2 or not gains.shape[-1] or not (square or listens_to is not None):
        batch_last = gains.ndim == 3 and gains.shape[0] == gains.shape[1] > 0
        remedy = (
            "move the batch axis to the front with np.moveaxis(gains, -1, 0)"
            if batch_last
            else "reshape it to (..., K, K) for K >= 1 links, or pass listens_to for multicast"
        )
        raise ValueError(f"gains has shape {gains.shape}, but must be [..., rx, tx]; {remedy}")
    remedy = "power gains are never negative: use 10 ** (gains / 10) for dB, or square amplitudes"
    _checks.refuse("gains", gains, gains < 0, remedy)
    wanted = None if listens_to is None else _checked_listens_to(listens_to, *gains.shape[-2:])
    if not _checks.is_traced(gains) and (infinite := gains == np.inf).any():
        own = np.eye(gains.shape[-1], dtype=bool)[list(wanted or range(gains.shape[-1]))]
        _checks.refuse("gains", gains, infinite & own, "a link's own gain must be finite")
    return gains, wanted


def _checked_listens_to(value: ArrayLike, receivers: int, links: int) -> tuple[int, ...]:
    if _checks.is_traced(value):
        raise TypeError("listens_to is traced; pass it as a constant, such as a tuple")
    wanted = _checks.as_numbers("listens_to", value)
    if wanted.shape != (receivers,):
        raise ValueError(
            f"listens_to has shape {wanted.shape}; give it one entry for each of the {receivers} "
            "rows of gains, which must be [..., receiver, link]"
        )
    remedy = f"it must name a column of gains, from 0 to {links - 1}"
    _checks.refuse("listens_to", wanted, ~np.isin(wanted, range(links)), remedy)
    if len(unheard := np.setdiff1d(range(links), wanted)):
        raise ValueError(
            f"listens_to gives link {unheard[0]} no receiver; add one, or leave that column out "
            "of gains"
        )
    return tuple(map(int, wanted))


def _checked_budget(budget: Any, links: int) -> tuple[Numbers, Numbers]:
    if not isinstance(budget, tuple | list) or len(budget) != 2:
        raise TypeError("budget must be a pair (A, b), for the limits A @ power <= b")
    shares = _checks.nonnegative("budget A", budget[0], "use 0 for a link outside the group")
    limits = _checks.nonnegative("budget b", budget[1], _LINEAR, infinite=True)
    if shares.shape[-1:] != (links,):
        raise ValueError(
            f"budget A has shape {shares.shape}; give it a row for each group, with one entry "
            f"for each of the {links} links"
        )
    shares = shares[None] if shares.ndim == 1 else shares
    if limits.shape[-1:] not in ((), (1,), shares.shape[-2:-1]):
        raise ValueError(
            f"budget b has shape {limits.shape}; its last axis must run over the "
            f"{shares.shape[-2]} rows of A"
        )
    return shares, limits
