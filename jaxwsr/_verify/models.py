"""Each model's rates and limits, as the manual states them.

Points are ``[instance, point, variable]``. The model's own arrays have a second axis of length 1.
"""

import abc
import functools
from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
# A way to be false, where it is found, and the arrays that show it.
Breach: TypeAlias = tuple[str, Array, dict[str, Array]]

# The relative difference that two evaluations of a formula in float64 stay within.
ROUNDING = 1e-12
_UNDERFLOW = 1e-290
_BIT = np.log(2)
_SURPLUSES = np.geomspace(1e-9, 1e-1, 5)[:, None]
_CLIMB_STEPS = 60
# A budget counts as spent within this share.
_EDGE = 1e-6


class Links(abc.ABC):
    """A flat batch of models.

    Attributes:
        upper: The model's limit on each variable.
        lower: The least of each variable.
        levels: ``[instance, 1, variable, level]``, if only those values are allowed.
        shares: The budgets, with the total power among them, are ``x @ shares <= limits``.
        sums: ``(A, b)`` for ``rates @ A >= b``, if there are such minimums.
    """

    upper: Array
    lower: Array | float = 0.0
    levels: Array | None = None
    sums: tuple[Array, Array] | None = None
    shares: Array
    limits: Array

    def __init__(self, model: Any) -> None:
        self.min_rate: Array = model.min_rate[:, None]
        self.count, _, self.links = self.min_rate.shape

    @abc.abstractmethod
    def rates(self, x: Array) -> Array:
        """Return each link's rate in bit."""

    @abc.abstractmethod
    def lack(self, x: Array, rates: Array) -> Array:
        """Return the factor by which each link, alone, must raise its variable for these rates."""

    def error(self, computed: Array) -> Array:
        """Return how far rounding may have moved rates or SINRs."""
        return ROUNDING * computed + _UNDERFLOW

    def drawn(self, x: Array) -> Array:
        """Return each link's power."""
        return x[..., : self.links]

    def of_powers(self, per_link: Array) -> Array:
        """Give each of the first variables the value of its link."""
        return per_link

    def point(self, columns: Mapping[str, Array]) -> Array:
        """Return a result's points, ``[instance, variable]``."""
        return columns["x"]

    def fields(self, x: Array) -> dict[str, Array]:
        """Return what a solution holds for each link."""
        return {"rates": self.rates(x)}

    def breaches(self, x: Array, details: Mapping[str, Array]) -> Iterator[Breach]:
        """Check what only this model asks of its points and of a solution's details."""
        return iter(())

    @functools.cached_property
    def reach(self) -> Array:
        """The most that each variable can be while all others are 0."""
        alone = np.where(self.shares > 0, self.limits / self.shares, np.inf)
        reach: Array = np.minimum(self.upper, alone.min(2, initial=np.inf)[:, None])
        return reach

    def load(self, x: Array) -> Array:
        """Return the largest share of a budget that each point spends."""
        spent = x @ self.shares
        load: Array = np.where(spent > 0, spent / self.limits, 0).max(2, initial=0)
        return load

    def within_limits(self, x: Array) -> Array:
        """Move points into their limits and budgets, as far as that can be done."""
        x = np.fmin(np.fmax(x, 0), self.reach)
        if self.limits.size:
            x[..., : self.links] /= np.maximum(self.load(x) * (1 + ROUNDING), 1)[..., None]
        return x

    def frugal(self) -> Array:
        """Return points that aim at little more than the minimum rates, and climb from near 0."""
        reach, wanted = self.reach, self.min_rate * (1 + _SURPLUSES)
        x: Array = reach * np.linspace(0, 1, len(_SURPLUSES))[:, None]
        own, most = x[..., : self.links], reach[..., : self.links]
        own[:] = 1e-30 * most
        for _ in range(_CLIMB_STEPS):
            own[:] = np.where(wanted > 0, np.fmin(own * self.lack(x, wanted), most), 0)
        return x


class Aloha(Links):
    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self._link_rate, self._collides = model.link_rate[:, None], model.collides[:, None]
        self.upper = np.ones_like(self.min_rate)
        self.shares = np.zeros((self.count, self.links, 0))
        self.limits = np.zeros((self.count, 1, 0))

    def rates(self, x: Array) -> Array:
        rates: Array = self._link_rate * x
        for sender in range(self.links):
            hit = self._collides[..., sender] & (np.arange(self.links) != sender)
            rates = np.where(hit, rates * (1 - x[..., sender, None]), rates)
        return rates

    def lack(self, x: Array, rates: Array) -> Array:
        return rates / self.rates(x)


class Powered(Links):
    """Links whose variables are their powers, and then ``mixes`` more between 0 and 1."""

    mixes = 0

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self.noise: Array = model.noise[:, None]
        self.gap: Array = model.sinr_gap[:, None]
        none = np.zeros((self.count, 0, self.links)), np.zeros((self.count, 0))
        shares, limits = model.budget or none
        if model.total_power is not None:
            shares = np.hstack([shares, np.ones((self.count, 1, self.links))])
            limits = np.hstack([limits, model.total_power[:, None]])
        widths = (0, 0), (0, 0), (0, self.mixes)
        self.upper = np.pad(model.max_power[:, None], widths, constant_values=1)
        self.shares, self.limits = np.pad(shares, widths).mT, limits[:, None]

    @abc.abstractmethod
    def sinr(self, x: Array) -> Array:
        """Return each link's SINR, before the SINR gap."""

    def rates(self, x: Array) -> Array:
        rates: Array = np.log1p(self.sinr(x) / self.gap) / _BIT
        return rates

    def lack(self, x: Array, rates: Array) -> Array:
        return self.sinr_for(rates) / self.sinr(x)

    def sinr_for(self, rates: Array) -> Array:
        sinr: Array = self.gap * np.expm1(rates * _BIT)
        return sinr

    def fields(self, x: Array) -> dict[str, Array]:
        return super().fields(x) | {"power": x[..., : self.links], "sinr": self.sinr(x)}


class Network(Powered):
    def __init__(self, model: Any) -> None:
        super().__init__(model)
        gains = model.gains.mT  # [instance, tx, rx]
        self._wanted = np.array(model.listens_to or range(self.links))
        own = np.arange(self.links)[:, None] == self._wanted
        self.is_multicast = model.listens_to is not None
        self._direct = gains.mT[:, own.T][:, None]
        self._blocks = np.isinf(gains)
        finite = np.where(self._blocks, 0, gains)
        self._cross = np.where(own, model.self_interference[:, None], finite)
        self._cap, self.lower = model.sinr_cap[:, None], model.power_floor[:, None]
        if model.min_sum_rate is not None:
            self.sums = model.min_sum_rate[0].mT, model.min_sum_rate[1][:, None]
        if model.power_levels is not None:
            self.levels = self.upper[..., None] * np.array(model.power_levels)

    def rates(self, x: Array) -> Array:
        rates: Array = np.log1p(np.minimum(self.sinr(x), self._cap) / self.gap) / _BIT
        return rates

    def within_limits(self, x: Array) -> Array:
        """Scale down only what is above the floor, and then take the nearest levels."""
        if self.levels is None and not np.any(self.lower):
            return super().within_limits(x)
        extra = np.fmin(np.fmax(x, self.lower), self.upper) - self.lower
        if self.levels is not None:
            distance = abs(self.levels - (self.lower + extra)[..., None])
            distance += np.where(self.levels < np.expand_dims(self.lower, -1), np.inf, 0)
            levels = np.broadcast_to(self.levels, distance.shape)
            return np.take_along_axis(levels, distance.argmin(-1, keepdims=True), -1)[..., 0]
        extra = np.fmin(extra, self.reach)
        room = self.limits * (1 - ROUNDING) - self.lower @ self.shares
        factor = np.fmin(room / (extra @ self.shares), 1).min(2, initial=1, keepdims=True)
        return np.asarray(self.lower + extra * np.fmax(factor, 0))

    def sinr(self, x: Array) -> Array:
        sinr: Array = self._direct * x[..., self._wanted] / (self.noise + x @ self._cross)
        if self._blocks.any():
            sinr = np.where((x > 0) @ self._blocks, 0, sinr)
        if self.is_multicast:
            return np.stack([sinr[..., self._wanted == k].min(-1) for k in range(self.links)], -1)
        return sinr

    def slopes(self, x: Array, weights: Array) -> tuple[Array, Array]:
        """Return what each power adds to its own weighted rate, and takes from the others'."""
        unwanted, signal = self.noise + x @ self._cross, self._direct * x / self.gap
        keenness = weights / (unwanted + signal) * (self.sinr(x) <= self._cap)
        return keenness * self._direct / self.gap, (keenness * signal / unwanted) @ self._cross.mT

    def pull(self, x: Array, weights: Array) -> Array:
        """Return what the sum rate gains by each link's power, over what the others lose by it.

        At a local optimum that is 1, unless the power is at an end of its range. On a budget's
        edge, the loss includes a price on the budget: what scaling all powers up would gain.
        """
        gain, loss = self.slopes(x, weights)
        if self.limits.size:
            shares = np.where(self.limits > 0, self.shares / self.limits, 0)
            spent = x @ shares >= 1 - _EDGE
            price = np.maximum(np.vecdot(x, gain - loss), 0) / np.maximum(spent.sum(2), 1)
            loss = loss + (spent * price[..., None]) @ shares.mT
        pull: Array = gain / loss
        return pull

    def frugal(self) -> Array:
        """Return the least powers for the minimum rates, which meet every limit if any powers do.

        They solve ``p = v + p B``. Squaring B sums the series ``v (I + B + B² + ...)`` quickly,
        and without a subtraction.
        """
        if self.is_multicast:
            return super().frugal()
        wanted = self.min_rate * (1 + _SURPLUSES[0])
        per_gain = np.where(wanted > 0, self.sinr_for(wanted) / self._direct, 0)
        power, coupling = per_gain * self.noise, per_gain * self._cross * (wanted > 0).mT
        for _ in range(40):
            power, coupling = power + power @ coupling, coupling @ coupling
        least: Array = np.fmin(power, self.reach)
        return least


class Antennas(Powered):
    """Links that null interference, which costs digits where it is far above the noise."""

    # The axis of the channels along which a beamformer stays the same.
    shared_axis: int

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self.channels: Array = model.channels / np.sqrt(model.noise)[..., None, None]
        loudest = (energy(self.channels) * self.reach[..., : self.links]).max((1, 2), keepdims=True)
        self._rounding = ROUNDING * (1 + np.sqrt(loudest) / 100)

    def error(self, computed: Array) -> Array:
        return np.asarray(self._rounding * (1 + computed))

    def breaches(self, x: Array, details: Mapping[str, Array]) -> Iterator[Breach]:
        if "beamformers" not in details:
            return
        beams, own = details["beamformers"], np.eye(self.links, dtype=bool)
        heard = abs(np.vecdot(self.channels, np.expand_dims(beams, self.shared_axis))) ** 2
        heard = heard * x[..., : self.links]
        attained = (heard[:, own] / (1 + (heard * ~own).sum(2)))[:, None]
        true, long = self.sinr(x), ~(abs(energy(beams) - 1) <= ROUNDING)[:, None]
        differs = long | ~(abs(attained - true) <= 2 * self.error(true))
        yield "the beamformers do not give the SINRs", differs, {"attained": attained, "true": true}


class Simo(Antennas):
    shared_axis = 2

    def sinr(self, x: Array) -> Array:
        """Whiten one interferer after another. What is left of the signal's energy is its SINR."""
        heard = self.channels[:, None] * np.sqrt(x)[:, :, None, :, None]
        links = np.arange(self.links)
        for sender in links:
            a = (heard[..., sender, :] * (links != sender)[:, None])[..., None, :]
            root = np.sqrt(1 + energy(a))
            # This is (I + a aᴴ)^(-1/2), applied to every channel.
            heard -= a * (np.vecdot(a, heard) / (root * (1 + root)))[..., None]
        return energy(heard[..., links, links, :])


class Miso(Antennas):
    """A beamformer lies in the plane of its transmitter's two channels.

    As complex numbers in that plane, the cross channel points along 1, zero forcing along i, and
    maximum ratio along the direct channel.
    """

    mixes, shared_axis = 2, 1

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        direct, cross = (self.channels[:, None, rx, [0, 1]] for rx in ([0, 1], [1, 0]))
        self._direct, self._cross = energy(direct), energy(cross)
        # Without a cross channel, zero forcing avoids the first antenna.
        first, length = np.eye(cross.shape[-1])[0], np.sqrt(self._cross)[..., None]
        axis = np.where(length > 0, cross / length, first)
        along = np.vecdot(axis, direct)
        across = np.sqrt(energy(direct - along[..., None] * axis))
        self._matched = np.where(
            self._direct > 0, (abs(along) + 1j * across) / self._direct**0.5, 1j
        )

    def sinr(self, x: Array) -> Array:
        power, mix = x[..., :2], x[..., 2:]
        beam = mix * self._matched + (1 - mix) * 1j
        beam /= abs(beam)
        signal = power * self._direct * (beam * self._matched.conj()).real ** 2
        leak = power * self._cross * beam.real**2
        sinr: Array = signal / (1 + leak[..., ::-1])
        return sinr


def energy(vectors: Array) -> Array:
    squared: Array = np.vecdot(vectors, vectors).real
    return squared
