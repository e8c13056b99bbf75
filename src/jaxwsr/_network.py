"""The interference network, and the rates that powers give in it."""

import dataclasses
import math
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from jaxwsr import _checks
from jaxwsr._checks import Numbers

_LINEAR = "pass it on a linear scale, 10 ** (x / 10) for x in dB"
_PER_LINK = ("noise", "max_power", "min_rate", "self_interference", "sinr_gap")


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
        gains: Power gains, ``[..., rx, tx]``.
        noise: Noise power at each receiver.
        max_power: Limit on each link's power. It may be infinite where a budget limits the link.
        total_power: Limit on the sum of the powers, one for each instance.
        budget: ``(A, b)`` for the limits ``A @ p <= b``, with ``A[..., group, link] >= 0``.
        min_rate: Least rate of each link, in bit.
        self_interference: Gain with which a link disturbs its own receiver.
        sinr_gap: Factor by which the coding falls short of capacity.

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
    ) -> None:
        check = _checks.nonnegative
        if total_power is not None:
            total_power = check("total_power", total_power, _LINEAR, infinite=True)
        vars(self).update(
            gains=_checked_gains(gains),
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

    @property
    def links(self) -> int:
        """The number of links."""
        return int(self.gains.shape[-1])

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The shape of the batch; ``()`` for a single network."""
        return _checks.common_batch(self._batch_shapes())

    def _batch_shapes(self) -> dict[str, tuple[int, ...]]:
        shapes = {"gains": self.gains.shape[:-2]}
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
            return f"Network({self.links} links, batch shape {self.batch_shape})"
        except (AttributeError, IndexError, ValueError):  # The leaves are axes or the like.
            return f"Network({vars(self)})"

    def tree_flatten(self) -> tuple[list[Any], None]:
        return [getattr(self, field.name) for field in dataclasses.fields(self)], None

    @classmethod
    def tree_unflatten(cls, _: None, leaves: list[Any]) -> Self:
        # Gradients and axis specifications come back through here, so nothing may be checked.
        network = object.__new__(cls)
        vars(network).update(zip((f.name for f in dataclasses.fields(cls)), leaves, strict=True))
        return network


def rates(network: Network, power: ArrayLike) -> Numbers:
    """Return each link's rate in bit, ``[..., link]``.

    It works under ``jit``, ``vmap`` and ``grad``. Outside them it returns float64 NumPy.
    """
    power = per_link_argument(network, "power", power)
    return rate_of(network, sinr_of(network, power))


def per_link_argument(network: Network, name: str, value: ArrayLike) -> Numbers:
    """Check a nonnegative value for each link, which must fit the network's batch."""
    if not isinstance(network, Network):
        raise TypeError(
            f"network is of type {type(network).__name__}; pass Network(gains, noise, max_power)"
        )
    array = _checks.nonnegative(name, value, _LINEAR)
    shape = _checks.per_link(name, array, network.links)
    _checks.common_batch({"network": network.batch_shape, name: shape})
    return array * np.ones(network.links)


def array_module(*values: object) -> Any:
    """Return ``jax.numpy`` inside a JAX transformation, and NumPy outside."""
    return jnp if _checks.is_traced(*values) else np


def split_gains(network: Network) -> tuple[Numbers, Numbers]:
    """Return the direct gains, and the matrix of all that interferes, both over the noise."""
    xp = array_module(network)
    ones = np.ones(network.links)
    noise = network.noise * ones
    own = (network.self_interference * ones)[..., None]
    cross = xp.where(np.eye(network.links, dtype=bool), own, network.gains)
    return xp.diagonal(network.gains, axis1=-2, axis2=-1) / noise, cross / noise[..., None]


def sinr_of(network: Network, power: Numbers) -> Numbers:
    """Return each link's SINR, before the SINR gap."""
    direct, cross = split_gains(network)
    return direct * power / (1 + (cross * power[..., None, :]).sum(-1))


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
    links = network.links

    def pick(array: Numbers, *core: int) -> Numbers:
        array = np.asarray(array, np.float64)
        if not array.ndim:
            return np.full((len(index), *core), array)
        whole = (shape or (1,)) + core
        return (array if array.shape == whole else np.broadcast_to(array, whole))[position]

    fields = {name: pick(getattr(network, name), links) for name in _PER_LINK}
    fields |= {"gains": pick(network.gains, links, links), "total_power": None, "budget": None}
    if network.total_power is not None:
        fields["total_power"] = pick(network.total_power)
    if network.budget is not None:
        shares, limits = network.budget
        fields["budget"] = pick(shares, *shares.shape[-2:]), pick(limits, shares.shape[-2])
    return Network.tree_unflatten(None, [fields[f.name] for f in dataclasses.fields(Network)])


def take_links(network: Network, links: Numbers) -> Network:
    """Keep ``links[instance]`` of each instance, in a flat batch as `take` returns it."""
    rows = np.arange(len(links))[:, None]
    fields = {name: getattr(network, name)[rows, links] for name in _PER_LINK}
    fields["gains"] = network.gains[rows[..., None], links[..., None], links[:, None]]
    if network.budget is not None:
        shares, limits = network.budget
        fields["budget"] = np.take_along_axis(shares, links[:, None], axis=2), limits
    return Network(**vars(network) | fields)


def _checked_gains(value: ArrayLike) -> Numbers:
    gains = _checks.as_numbers("gains", value, "pass power gains, abs(h) ** 2")
    if gains.ndim < 2 or gains.shape[-1] != gains.shape[-2] or not gains.shape[-1]:
        batch_last = gains.ndim == 3 and gains.shape[0] == gains.shape[1] > 0
        remedy = (
            "move the batch axis to the front with np.moveaxis(gains, -1, 0)"
            if batch_last
            else "reshape it to (..., K, K) for K >= 1 links"
        )
        raise ValueError(f"gains has shape {gains.shape}, but must be [..., rx, tx]; {remedy}")
    remedy = "power gains are never negative: use 10 ** (gains / 10) for dB, or square amplitudes"
    _checks.refuse("gains", gains, gains < 0, remedy)
    _checks.refuse("gains", gains, gains == np.inf, "it must be finite")
    return gains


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
