"""The interference network, and its limits on the powers."""

import dataclasses
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from jaxwsr._core import checks
from jaxwsr._core.checks import Numbers
from jaxwsr.models._network import frequencies, nodes
from jaxwsr.models._network.arguments import LINEAR, checked_budget, checked_gains

PER_LINK = ("max_power", "min_rate", "sinr_gap")
PER_RECEIVER = ("noise", "self_interference")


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
        >>> import jaxwsr
        >>> network = Network([[1.0, 0.5], [0.25, 2.0]], noise=0.5, max_power=1.0)
        >>> jaxwsr.rates(network, [0.5, 0.0])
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
        check = checks.nonnegative
        if total_power is not None:
            total_power = check("total_power", total_power, LINEAR, infinite=True)
        gains, wanted = checked_gains(gains, listens_to)
        vars(self).update(
            gains=gains,
            listens_to=wanted,
            noise=check("noise", noise, f"{LINEAR}; for none, use a tiny value", zero=False),
            max_power=check("max_power", max_power, LINEAR, infinite=True),
            total_power=total_power,
            min_rate=check("min_rate", min_rate, "use 0 for no minimum"),
            self_interference=check("self_interference", self_interference, LINEAR),
            sinr_gap=check("sinr_gap", sinr_gap, LINEAR, zero=False),
        )
        vars(self)["budget"] = None if budget is None else checked_budget(budget, self.links)
        checks.common_batch(self._batch_shapes())
        if not checks.is_traced(self) and np.isinf(self.max_power).any():
            unlimited = np.isinf(self.max_power) & np.isinf(budget_limit(self))
            remedy = "nothing limits that link: make it finite, or give total_power or a budget"
            checks.refuse("max_power", self.max_power, unlimited, remedy)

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
        arguments = nodes.network_arguments(gains, links, noise, max_power, able)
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
        arguments = frequencies.network_arguments(vars(self), self.batch_shape, channel_power)
        return type(self)(**arguments)

    @property
    def links(self) -> int:
        """The number of links."""
        return int(self.gains.shape[-1])

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The shape of the batch; ``()`` for a single network."""
        return checks.common_batch(self._batch_shapes())

    def _is_plain(self) -> bool:
        """Tell whether each link has one receiver and all gains are finite, as far as is known."""
        return self.listens_to is None and not has_infinite_gains(self)

    def _batch_shapes(self) -> dict[str, tuple[int, ...]]:
        shapes = {"gains": self.gains.shape[:-2]}
        rows = self.gains.shape[-2], "links" if self.listens_to is None else "receivers"
        for name in PER_RECEIVER:
            shapes[name] = nodes.batch_before(name, getattr(self, name), *rows)
        for name in PER_LINK:
            shapes[name] = checks.per_link(name, getattr(self, name), self.links)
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


def require_network(network: object) -> None:
    if not isinstance(network, Network):
        raise TypeError(
            f"network is of type {type(network).__name__}; pass Network(gains, noise, max_power)"
        )


def per_link_argument(network: Network, name: str, value: ArrayLike) -> Numbers:
    """Check a nonnegative value for each link, which must fit the network's batch."""
    require_network(network)
    array = checks.nonnegative(name, value, LINEAR)
    shape = checks.per_link(name, array, network.links)
    checks.common_batch({"network": network.batch_shape, name: shape})
    return array * np.ones(network.links)


def array_module(*values: object) -> Any:
    """Return ``jax.numpy`` inside a JAX transformation, and NumPy outside."""
    return jnp if checks.is_traced(*values) else np


def has_infinite_gains(network: Network) -> bool:
    """Tell whether some link blocks another. Traced gains count as finite."""
    gains = network.gains
    return not checks.is_traced(gains) and bool(np.max(gains, initial=0) == np.inf)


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
    xp = array_module(network)
    shares, limits = budget_rows(network)
    binds = (shares > 0) & xp.isfinite(limits)[..., None]
    with np.errstate(over="ignore"):
        alone = xp.where(binds, limits[..., None], 1) / xp.where(binds, shares, 1)
    return xp.where(binds, alone, np.inf).min(-2, initial=np.inf)


def power_limit(network: Network) -> Numbers:
    """Return the most power that each link can use while all others are silent."""
    return array_module(network).minimum(network.max_power, budget_limit(network))


def rebuilt(network: Network, **changes: Any) -> Network:
    """Replace fields without a check."""
    fields = vars(network) | changes
    return Network.tree_unflatten(fields["listens_to"], [fields[name] for name in _LEAVES])
