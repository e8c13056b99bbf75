"""The host's view of a power control problem: scaling, and feasibility in float64."""

import math
from collections.abc import Iterator

import numpy as np

from jaxwsr import _checks, _network, _repair
from jaxwsr._min_rates import safest_power
from jaxwsr._network import Network
from jaxwsr._objectives import SumRate
from jaxwsr._scaled import Scaled
from jaxwsr._search.protocol import Floats, Indices, Mask

# Far above real use, and low enough that the kernels compile and products stay within float64.
MOST_LINKS = 256
_LARGEST_SNR = 1e60


class PowerControl:
    """A flat batch of weighted sum-rate problems.

    Matrices are built for a few instances at a time, so a broadcast batch is never spelled out.
    """

    def __init__(self, network: Network, objective: SumRate) -> None:
        # A pytree that was rebuilt from new leaves has not been checked.
        network, objective = Network(**vars(network)), SumRate(objective.weights)
        self.links = links = network.links
        if links > MOST_LINKS:
            raise ValueError(
                f"gains has {links} links, and solve takes at most {MOST_LINKS}; "
                "check that its last two axes are [rx, tx]"
            )
        weights_shape = _checks.per_link("weights", objective.weights, links)
        self.shape = _checks.common_batch(
            {"network": network.batch_shape, "weights": weights_shape}
        )
        self._network = network
        self._weights = np.broadcast_to(objective.weights, (*self.shape, links)).reshape(-1, links)
        self._has_targets = bool(network.min_rate.any())
        self.budget_rows = int(_network.budget_rows(self._take(np.arange(0)))[1].shape[1])

        count = len(self._weights)
        self.x_unit: Floats = np.zeros((count, links))
        self.value_unit: Floats = np.ones(count)
        self.largest_gain: Floats = np.zeros(count)
        self._safe = np.zeros((count, links))
        self._infeasible = np.zeros(count, bool)
        for index in self.pages():
            self._choose_units(index)
            if self._has_targets:
                safe, self._infeasible[index] = safest_power(self.scaled(index))
                self._safe[index] = safe * self.x_unit[index]

    def scaled(self, index: Indices) -> Scaled:
        """Return these instances in the device's units, still in float64."""
        network = self._take(index)
        unit = self.x_unit[index]
        direct, cross = _network.split_gains(network)
        limit = (unit > 0).astype(np.float64)
        budget = capped = target = safe = None
        if self.budget_rows:
            shares, limits = _network.budget_rows(network)
            budget = shares * unit[:, None] / np.where(limits > 0, limits, 1)[..., None]
            capped = limit * (network.max_power < _network.budget_limit(network))
        if self._has_targets:
            target = _repair.sinr_targets(network)
            safe = self._safe[index] / np.where(unit > 0, unit, 1)
        return Scaled(
            direct=direct * unit / network.sinr_gap,
            cross=cross * unit[:, None],
            weight=self._weights[index] * limit / self.value_unit[index, None] / math.log(2),
            limit=limit,
            budget=budget,
            capped=capped,
            target=target,
            safe=safe,
        )

    def outset(self) -> tuple[Floats, Floats, Floats]:
        """Return the best single link, made feasible, and the bound that ignores interference."""
        x = np.empty_like(self.x_unit)
        value, bound = np.empty((2, len(x)))
        for index in self.pages():
            network, unit = self._take(index), self.x_unit[index]
            own = np.diagonal(network.gains, axis1=1, axis2=2) * unit
            sinr = own / (network.noise + network.self_interference * unit)
            alone = self._weights[index] * _network.rate_of(network, sinr)
            bound[index] = alone.sum(1) * (1 + (self.links + 16) * _repair.EPS)
            best = np.arange(self.links) == alone.argmax(1)[:, None]
            x[index], value[index] = self.confirm(index, unit * best)
        bound[self._infeasible] = value[self._infeasible] = -np.inf
        x[value == -np.inf] = np.nan
        return x, value, bound

    def confirm(self, index: Indices, x: Floats) -> tuple[Floats, Floats]:
        """Make powers feasible, and return them with their values, or ``-inf`` if that failed."""
        network = self._take(index)
        power = np.clip(np.nan_to_num(x), 0, self.x_unit[index])
        power = _repair.within_budgets(network, power)
        if self._has_targets:
            power = _repair.towards(network, power, self._safe[index])
            power = _repair.within_budgets(network, power)
        rates = _network.rate_of(network, _network.sinr_of(network, power))
        value = (self._weights[index] * rates).sum(1)
        return power, np.where((rates >= network.min_rate).all(1), value, -np.inf)

    def describe(self, power: Floats) -> dict[str, Floats]:
        """Return the SINRs and the rates of every instance at these powers."""
        sinr, rates = np.empty_like(power), np.empty_like(power)
        for index in self.pages():
            network = self._take(index)
            sinr[index] = _network.sinr_of(network, power[index])
            rates[index] = _network.rate_of(network, sinr[index])
        return {"power": power, "sinr": sinr, "rates": rates}

    def restricted(self, index: Indices, links: Indices, used: Mask) -> "PowerControl":
        """Return these instances with only ``links[instance]``. Those not ``used`` stay off."""
        network = _network.take_links(self._take(index), links)
        network = Network(**vars(network) | {"min_rate": network.min_rate * used})
        return PowerControl(network, SumRate(self._weights[index[:, None], links] * used))

    def pages(self) -> Iterator[Indices]:
        """Run through the batch in pieces whose matrices take little memory."""
        count, size = len(self._weights), max(1, 2**17 // self.links**2)
        return (np.arange(first, min(first + size, count)) for first in range(0, count, size))

    def _take(self, index: Indices) -> Network:
        return _network.take(self._network, self.shape, index)

    def _choose_units(self, index: Indices) -> None:
        network, weights = self._take(index), self._weights[index]
        heard = np.diagonal(network.gains, axis1=1, axis2=2) > 0
        useful = heard & ((weights > 0) | (network.min_rate > 0))
        limit = np.minimum(network.max_power, _network.budget_limit(network))
        self.x_unit[index] = unit = np.where(useful, limit, 0)
        _, exponent = np.frexp((weights * (unit > 0)).max(1))
        self.value_unit[index] = np.ldexp(2.0, exponent)
        with np.errstate(over="ignore", invalid="ignore"):
            direct, cross = _network.split_gains(network)
            largest = (np.maximum(direct / network.sinr_gap, cross.max(1)) * unit).max(1)
        self.largest_gain[index] = largest
        if not (largest <= _LARGEST_SNR).all():
            where = np.unravel_index(index[np.argmin(largest <= _LARGEST_SNR)], self.shape)
            raise ValueError(
                f"gains{list(map(int, where)) or ''} times max_power is over {_LARGEST_SNR:g} "
                "times the noise; check the units of all three"
            )
