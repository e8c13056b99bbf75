"""The model, as users state it."""

import math
from collections.abc import Callable
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from jaxwsr._core import checks
from jaxwsr._core.checks import LINEAR, Numbers
from jaxwsr.models._base import Core, Model, refuse_tracers
from jaxwsr.models._limits import Budget, PowerLimits, checked_rows
from jaxwsr.models._network import frequencies, signals
from jaxwsr.models._network.network import Network, require_network

MOST_CHANNELS = 8192


class Multicarrier(Model):
    """Links that spread their power over frequency channels, such as the subcarriers of OFDM.

    ::

        rate[k] = Σ_c log2(1 + min(sinr[c, k], sinr_cap[c, k]) / sinr_gap[c, k])

    Links interfere only on the same channel. The network's ``max_power``, ``total_power``,
    ``budget``, ``min_rate`` and ``min_sum_rate`` hold for sums over the channels, and objectives
    concern those sums. Its other arguments hold on each channel, the ``power_levels`` as shares
    of the lesser of ``max_power`` and ``channel_power``.

    A solution's ``power`` and ``sinr`` are ``[..., channel, link]``, and its ``rates`` are
    ``[..., link]``. Its ``x`` has the powers of one channel after another.

    Args:
        network: A `jaxwsr.Network` whose last batch axis runs over up to 8,192 channels.
        channel_power: A mask, ``[..., channel, link]``: each link's limit on each channel.
        channel_budget: ``(A, b)`` for the limits ``A[..., channel, row, link] @ p[channel] <=
            b[..., channel, row]``, such as a cap on the interference at a protected receiver.
        one_channel: Whether each link may use at most one channel.
        one_link: Whether each channel may carry at most one link, as in OFDMA.

    Example:
        >>> import jaxwsr
        >>> network = jaxwsr.Network([[[4.0]], [[2.0]], [[0.5]]], noise=1, max_power=1)
        >>> jaxwsr.solve(Multicarrier(network), atol=1e-6).power.round(1).ravel()
        array([0.6, 0.4, 0. ])
    """

    network: Network
    channel_power: Numbers
    channel_budget: Budget | None
    one_channel: bool
    one_link: bool
    channel_count: int
    # The network's, without the axis of the channels.
    max_power: Numbers
    total_power: Numbers | None
    budget: Budget | None
    min_rate: Numbers
    min_sum_rate: Budget | None

    def __init__(
        self,
        network: Network,
        channel_power: ArrayLike = np.inf,
        channel_budget: tuple[ArrayLike, ArrayLike] | None = None,
        one_channel: bool = False,
        one_link: bool = False,
    ) -> None:
        require_network(network)
        refuse_tracers("Multicarrier", network, channel_power, channel_budget)
        network, links = network._checked(), network.links
        mask, shape = frequencies.checked_mask(channel_power, network.batch_shape, links)
        if channel_budget is not None:
            meaning = "A[channel] @ power[channel] <= b[channel]"
            channel_budget = checked_rows("channel_budget", channel_budget, links, meaning, LINEAR)
            shares, limits = (np.shape(part) for part in channel_budget)
            parts = {"channel_budget A": shares[:-2], "channel_budget b": limits[:-1]}
            shape = checks.common_batch({"network": shape} | parts)
        if shape[-1] > MOST_CHANNELS:
            raise ValueError(
                f"network has {shape[-1]:,} channels, and the limit is {MOST_CHANNELS:,}; check "
                "that its gains are [..., channel, rx, tx]"
            )
        vars(self).update(
            frequencies.shared_arguments(vars(network)),
            network=network,
            channel_power=mask,
            channel_budget=channel_budget,
            one_channel=_checked_rule("one_channel", one_channel, network),
            one_link=_checked_rule("one_link", one_link, network),
            channel_count=shape[-1],
        )
        least = self._each_channel._limits.least()
        remedy = "that is below power_floor: lower the floor, or raise the mask"
        checks.refuse("channel_power", mask, least > mask, remedy)

    @property
    def links(self) -> int:
        """The number of links."""
        return self.network.links

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The shape of the batch, without the channels."""
        return self._each_channel.batch_shape[:-1]

    @property
    def _totals(self) -> PowerLimits:
        """The limits on the sums over the channels."""
        return PowerLimits(self.links, self.max_power, self.total_power, self.budget)

    @property
    def _each_channel(self) -> Network:
        """The channels as a batch of networks, each under the limits that concern it alone."""
        most = self._totals.most()
        if self.network.power_levels is not None:  # They are shares of the link's own limit.
            most = self.max_power * np.ones(self.links)
        own = np.minimum(most[..., None, :], self.channel_power) * np.ones((self.channel_count, 1))
        return self.network._unchecked(
            max_power=own,
            budget=self.channel_budget,
            total_power=None,
            min_rate=np.zeros(()),
            min_sum_rate=None,
        )

    def _cores(self) -> dict[str, Core]:
        cores: dict[str, Core] = dict.fromkeys(("max_power", "min_rate"), (self.links,))
        cores["channel_power"] = self.channel_count, self.links
        return cores if self.total_power is None else cores | {"total_power": ()}

    def _mapped(self, taken: Callable[[Numbers, Core], Numbers]) -> Self:
        def on_each_channel(array: Numbers, core: Core) -> Numbers:
            return taken(array, (self.channel_count, *core))

        changes: dict[str, object] = {"network": self.network._mapped(on_each_channel)}
        if self.channel_budget is not None:
            shares, limits = self.channel_budget
            core = shares.shape[-2:]
            changes["channel_budget"] = tuple(
                map(on_each_channel, (shares, limits), (core, core[:1]))
            )
        return self._unchecked(**self._own_mapped(taken), **changes)

    def _with(self, **changes: object) -> Self:
        """Here the changes are to the network."""
        return super()._with(network=self.network._with(**changes))

    def _by_channel(self, x: Numbers) -> Numbers:
        """Return points as powers ``[..., channel, link]``."""
        return x.reshape(*x.shape[:-1], self.channel_count, self.links)

    def _rates_at(self, x: Numbers) -> Numbers:
        return signals.rates(self.network, self._by_channel(x)).sum(-2)

    def _power_at(self, x: Numbers) -> Numbers:
        return self._by_channel(x).sum(-2)

    def _flattened(self, name: str, power: Numbers) -> Numbers:
        """Return a user's powers ``[..., channel, link]`` as points, which they may be already."""
        core = self.channel_count, self.links
        if power.shape[-2:] == core:
            return power.reshape(*power.shape[:-2], math.prod(core))
        if power.shape[-1:] not in ((), (math.prod(core),)):
            raise ValueError(
                f"{name} has shape {power.shape}, but must be [..., channel, link], for "
                f"{core[0]} channels and {core[1]} links"
            )
        return power * np.ones(math.prod(core))

    def __repr__(self) -> str:
        sizes = f"{self.links} links on {self.channel_count} channels"
        return f"Multicarrier({sizes}, batch shape {self.batch_shape})"


def _checked_rule(name: str, value: object, network: Network) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} is {value!r:.60}; use True or False")
    if value and network._limits.least().any():
        raise ValueError(
            f"`{name}` needs links that can be silent on a channel; leave out `power_floor`, and "
            "have 0 among the `power_levels`"
        )
    if value and name == "one_link" and network.listens_to is not None:
        raise ValueError("one_link does not take listens_to; keep each link's worst receiver alone")
    return bool(value)
