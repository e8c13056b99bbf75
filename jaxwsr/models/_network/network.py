"""The interference network, as users state it."""

import dataclasses
import weakref
from typing import Any, Self

import jax
import numpy as np
from numpy.typing import ArrayLike

from jaxwsr._core import checks
from jaxwsr._core.checks import LINEAR, Numbers
from jaxwsr.models._base import Core, PoweredModel
from jaxwsr.models._limits import Budget, PowerLimits
from jaxwsr.models._network import arguments, cells, frequencies, nodes


@jax.tree_util.register_pytree_node_class
@dataclasses.dataclass(frozen=True, init=False, eq=False, repr=False)
class Network(PoweredModel):
    """Links that interfere with each other, or a batch of such networks.

    ::

        sinr[k] = gains[k, k] p[k] / (noise[k] + self_interference[k] p[k] + Σ_j≠k gains[k, j] p[j])
        rate[k] = log2(1 + min(sinr[k], sinr_cap[k]) / sinr_gap[k])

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
        power_levels: The powers allowed, as shares of ``max_power``, the same for all links.
            ``[0, 1]`` is on/off scheduling. By default, any power up to the limit is.
        power_floor: Each link's least power.
        sinr_cap: The highest SINR that still raises a link's rate.
        min_sum_rate: ``(A, b)`` for the minimums ``A @ rate >= b``, with
            ``A[..., group, link] >= 0``.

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
    budget: Budget | None
    min_rate: Numbers
    self_interference: Numbers
    sinr_gap: Numbers
    listens_to: tuple[int, ...] | None
    power_levels: tuple[float, ...] | None
    power_floor: Numbers
    sinr_cap: Numbers
    min_sum_rate: Budget | None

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
        power_levels: ArrayLike | None = None,
        power_floor: ArrayLike = 0,
        sinr_cap: ArrayLike = np.inf,
        min_sum_rate: tuple[ArrayLike, ArrayLike] | None = None,
    ) -> None:
        gains, wanted = arguments.checked_gains(gains, listens_to)
        vars(self).update(
            gains=gains,
            listens_to=wanted,
            self_interference=checks.nonnegative("self_interference", self_interference, LINEAR),
            power_levels=arguments.checked_levels(power_levels),
            power_floor=checks.nonnegative("power_floor", power_floor, LINEAR),
            sinr_cap=arguments.checked_cap(sinr_cap),
            min_sum_rate=arguments.checked_sums(min_sum_rate, gains.shape[-1]),
        )
        self._keep(noise, max_power, total_power, budget, min_rate, sinr_gap)
        arguments.require_some_power(self._limits)
        if not checks.is_traced(self):
            _CHECKED[self] = self._has_infinite_gains()

    @classmethod
    def from_cells(
        cls,
        gains: ArrayLike,
        serving: ArrayLike,
        noise: ArrayLike,
        max_power: ArrayLike,
        *,
        downlink: bool,
        **options: Any,
    ) -> Self:
        """Build a cellular network, in which each user is a link.

        Args:
            gains: Power gains, ``[..., user, station]``.
            serving: ``[..., user]``, each user's station, counted from 0.
            noise: In the downlink ``[..., user]``, and in the uplink ``[..., station]``.
            max_power: In the downlink ``[..., station]``, the limit on the sum over a station's
                users. In the uplink ``[..., user]``.
            downlink: Whether the stations send, or else the users.
            options: Further arguments of `Network`, apart from ``listens_to``.

        Example:
            >>> gains = [[8.0, 1.0], [4.0, 2.0], [0.5, 6.0]]
            >>> Network.from_cells(gains, [0, 0, 1], noise=1, max_power=1, downlink=True).gains
            array([[8. , 8. , 1. ],
                   [4. , 4. , 2. ],
                   [0.5, 0.5, 6. ]])
        """
        return cls(**cells.network_arguments(gains, serving, noise, max_power, downlink, options))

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
        power_levels: ArrayLike | None = None,
        power_floor: ArrayLike = 0,
        sinr_cap: ArrayLike = np.inf,
        min_sum_rate: tuple[ArrayLike, ArrayLike] | None = None,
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
            power_levels: As for `Network`, as shares of the sending node's limit.
            power_floor: As for `Network`.
            sinr_cap: As for `Network`.
            min_sum_rate: As for `Network`.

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
        return cls(
            **nodes.network_arguments(gains, links, noise, max_power, able),
            total_power=total_power,
            min_rate=min_rate,
            sinr_gap=sinr_gap,
            power_levels=power_levels,
            power_floor=power_floor,
            sinr_cap=sinr_cap,
            min_sum_rate=min_sum_rate,
        )

    def join_channels(self, channel_power: ArrayLike = np.inf) -> Self:
        """Read the last batch axis as frequency channels that share the power, and join them.

        Link k on channel c becomes link ``c * links + k``. Channels do not interfere, and
        ``max_power``, ``total_power`` and ``budget`` limit the sums over the channels. Likewise
        ``min_rate`` is for a link's sum of rates, and so becomes a ``min_sum_rate``. A floor, a cap
        and levels hold on each channel, the levels as shares of the link's limit there.

        Args:
            channel_power: ``[..., channel, link]``, a further limit on each channel by itself.

        Example:
            >>> Network([[[1.0]], [[4.0]]], noise=1, max_power=2).join_channels().budget
            (array([[1., 1.]]), array([2.]))
        """
        joined = frequencies.network_arguments(vars(self), self.batch_shape, channel_power)
        return type(self)(**joined)

    @property
    def links(self) -> int:
        """The number of links."""
        return int(self.gains.shape[-1])

    def _cores(self) -> dict[str, Core]:
        receivers, links = self.gains.shape[-2:]
        heard: dict[str, Core] = dict.fromkeys(("noise", "self_interference"), (receivers,))
        own: dict[str, Core] = dict.fromkeys(("sinr_gap", "power_floor", "sinr_cap"), (links,))
        return {"gains": (receivers, links)} | super()._cores() | heard | own

    @property
    def _limits(self) -> PowerLimits:
        floor = self.power_floor
        if not isinstance(floor, jax.core.Tracer) and not np.count_nonzero(floor):
            floor = None
        own = self.links, self.max_power, self.total_power, self.budget
        return PowerLimits(*own, floor, self.power_levels)

    def _restrictions(self) -> frozenset[str]:
        used = {
            "power_levels": self.power_levels is not None,
            "power_floor": self._limits.floor is not None,
            "sinr_cap": self._has_cap(),
            "listens_to": self.listens_to is not None,
            "infinite gains": self._has_infinite_gains(),
            "min_sum_rate": self.min_sum_rate is not None,
        }
        return frozenset(name for name in used if used[name])

    def _demanded(self) -> Numbers:
        if self.min_sum_rate is None:
            return super()._demanded()
        shares, least = self.min_sum_rate
        return super()._demanded() | (shares * least[..., None] > 0).any(-2)

    def _checked(self) -> "Network":
        """A pytree that was rebuilt from new leaves has not been checked."""
        return self if self in _CHECKED else Network(**vars(self))

    def _has_cap(self) -> bool:
        return checks.is_traced(self.sinr_cap) or bool((self.sinr_cap < np.inf).any())

    def _has_infinite_gains(self) -> bool:
        """Tell whether some link blocks another. Traced gains count as finite."""
        if self in _CHECKED:
            return _CHECKED[self]
        return not checks.is_traced(self.gains) and bool(np.max(self.gains, initial=0) == np.inf)

    def __repr__(self) -> str:
        try:
            rows = "" if self.listens_to is None else f", {len(self.listens_to)} receivers"
            return f"Network({self.links} links{rows}, batch shape {self.batch_shape})"
        except (AttributeError, IndexError, ValueError):  # The leaves are axes or the like.
            return f"Network({vars(self)})"

    def tree_flatten(self) -> tuple[list[Any], tuple[Any, ...]]:
        return [getattr(self, name) for name in _LEAVES], (self.listens_to, self.power_levels)

    @classmethod
    def tree_unflatten(cls, static: tuple[Any, ...], leaves: list[Any]) -> Self:
        # Gradients and axis specifications come back through here, so nothing may be checked.
        network = object.__new__(cls)
        vars(network).update(zip(_LEAVES + _STATIC, (*leaves, *static), strict=True))
        return network


# The networks whose arguments were checked, and whether they have infinite gains. Either takes a
# pass over the gains.
_CHECKED: weakref.WeakKeyDictionary[Network, bool] = weakref.WeakKeyDictionary()
_STATIC = "listens_to", "power_levels"
_LEAVES = tuple(field.name for field in dataclasses.fields(Network) if field.name not in _STATIC)


def require_network(network: object) -> None:
    checks.kind("network", network, Network, "Network(gains, noise, max_power)")


def per_link_argument(network: Network, name: str, value: ArrayLike) -> Numbers:
    """Check a nonnegative value for each link, which must fit the network's batch."""
    require_network(network)
    array = checks.nonnegative(name, value, LINEAR)
    shape = checks.per_link(name, array, network.links)
    checks.common_batch({"network": network.batch_shape, name: shape})
    return array * np.ones(network.links)
