"""The host's view of a power control problem: scaling, and feasibility in float64."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from jaxwsr import _objectives
from jaxwsr._core import batch, checks
from jaxwsr._core.contradiction import rounding_of
from jaxwsr._objectives import PricedRate, SumRate
from jaxwsr._search.protocol import Floats, Indices, Mask
from jaxwsr.models import _network
from jaxwsr.models._network import Network, repair
from jaxwsr.models._network import rivals as _exclusion
from jaxwsr.models._network.min_rates import safest_power
from jaxwsr.models._network.scaled import Receivers, Scaled

# Far above real use, and low enough that the kernels compile and products stay within float64.
MOST_LINKS = 256
_LARGEST_SNR = 1e60


class PowerControl:
    """A flat batch of weighted sum-rate problems.

    Matrices are built for a few instances at a time, so a broadcast batch is never spelled out.

    Attributes:
        members: The most receivers that a link has.
        has_rivals: Whether some gain is infinite. No point that leaves here has two links on of
            which one blocks the other, so everything else can count those gains as 0.
    """

    def __init__(self, network: Network, objective: SumRate | PricedRate) -> None:
        # A pytree that was rebuilt from new leaves has not been checked.
        network, objective = Network(**vars(network)), dataclasses.replace(objective)
        self.links = links = network.links
        if links > MOST_LINKS:
            raise ValueError(
                f"gains has {links} links, and solve takes at most {MOST_LINKS}; "
                "check that its last two axes are [rx, tx]"
            )
        shapes = _objectives.batch_shapes(objective, links)
        self.shape = checks.common_batch({"network": network.batch_shape} | shapes)
        flat = {
            name: np.broadcast_to(x, (*self.shape, links)).reshape(-1, links)
            for name, x in vars(objective).items()
        }
        self._weights, self._cost = flat["weights"], flat.get("cost")
        self._network = self._given = network
        self.members = 1 if network.listens_to is None else len(_network.members(network))
        self.has_rivals = _network.has_infinite_gains(network)
        if self.has_rivals:
            self._network, blocks = _network.split_infinite(network)
            self._rivals = blocks | blocks.mT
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
            target = repair.sinr_targets(network)
            safe = self._safe[index] / np.where(unit > 0, unit, 1)
        cross, receivers = cross * unit[:, None], None
        if network.listens_to is not None:
            direct, cross, receivers = _by_link(direct, cross, _network.members(network))
        data = Scaled(
            direct=direct * unit / network.sinr_gap,
            cross=cross,
            weight=self._weights[index] * limit / self.value_unit[index, None] / math.log(2),
            limit=limit,
            budget=budget,
            capped=capped,
            target=target,
            safe=safe,
            receivers=receivers,
        )
        if self._cost is not None:
            data = data._replace(cost=self._cost[index] * unit / self.value_unit[index, None])
        if self.has_rivals:
            rivals = self._rivals_of(index) & (unit[:, None] > 0) & (unit[..., None] > 0)
            cliques = _exclusion.cliques(rivals, data.weight * np.log1p(data.direct))
            data = data._replace(rivals=1.0 * rivals, cliques=1.0 * cliques)
        return data

    def outset(self) -> tuple[Floats, Floats, Floats]:
        """Return the best single link, made feasible, and the bound that ignores interference."""
        x = np.empty_like(self.x_unit)
        value, bound = np.empty((2, len(x)))
        for index in self.pages():
            network, unit = self._take(index), self.x_unit[index]
            sent = _network.at_receivers(network, unit)
            own = _network.own_gains(network) * sent
            sinr = _network.worst(network, own / (network.noise + network.self_interference * sent))
            alone = self._weights[index] * _network.rate_of(network, sinr)
            bound[index] = alone.sum(1) * (1 + (self.links + 16) * repair.EPS)
            best = np.arange(self.links) == alone.argmax(1)[:, None]
            x[index], value[index] = self.confirm(index, unit * best)
        bound[self._infeasible] = value[self._infeasible] = -np.inf
        x[value == -np.inf] = np.nan
        return x, value, bound

    def confirm(self, index: Indices, x: Floats) -> tuple[Floats, Floats]:
        """Make powers feasible, and return them with their values, or ``-inf`` if that failed."""
        network = self._take(index)
        power = np.clip(np.nan_to_num(x), 0, self.x_unit[index])
        if self.has_rivals:
            merit = self._weights[index] * np.log1p(_network.sinr_of(network, power))
            power = _exclusion.without_losers(self._rivals_of(index), power, merit)
        power = repair.within_budgets(network, power)
        if self._has_targets:
            power = repair.towards(network, power, self._safe[index])
            power = repair.within_budgets(network, power)
        rates = _network.rate_of(network, _network.sinr_of(network, power))
        value = (self._weights[index] * rates).sum(1)
        if self._cost is not None:
            value -= (self._cost[index] * power).sum(1)
        return power, np.where((rates >= network.min_rate).all(1), value, -np.inf)

    def doubt(self, index: Indices, x: Floats, value: Floats) -> Floats:
        expense = 0 if self._cost is None else (self._cost[index] * x).sum(1)
        return rounding_of(np.abs(value) + 2 * expense)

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
        network = _network.take_links(_network.take(self._given, self.shape, index), links)
        network = Network(**vars(network) | {"min_rate": network.min_rate * used})
        weights = self._weights[index[:, None], links] * used
        if self._cost is None:
            return PowerControl(network, SumRate(weights))
        return PowerControl(network, PricedRate(weights, self._cost[index[:, None], links]))

    def pages(self) -> Iterator[Indices]:
        return batch.pages(len(self._weights), self.members * self.links**2)

    def _take(self, index: Indices) -> Network:
        return _network.take(self._network, self.shape, index)

    def _rivals_of(self, index: Indices) -> Mask:
        rivals: Mask = batch.pick(self._rivals, self.shape, index, self.links, self.links)
        return rivals

    def _choose_units(self, index: Indices) -> None:
        network, weights = self._take(index), self._weights[index]
        heard = _network.worst(network, _network.own_gains(network)) > 0
        useful = heard & ((weights > 0) | (network.min_rate > 0))
        if self.has_rivals and self._has_targets:
            # The rival of a link that must transmit stays off, or the minimum rates are infeasible.
            useful &= ~(self._rivals_of(index) & (network.min_rate > 0)[:, None]).any(2)
        limit = _network.power_limit(network)
        if self._cost is not None:
            # A rate's slope is below 1 / (p ln 2), so only a minimum rate can call for more power.
            cost = self._cost[index] * (network.min_rate == 0)
            np.divide(1.5 * weights, cost, out=limit, where=cost * limit > 1.5 * weights)
        self.x_unit[index] = unit = np.where(useful, limit, 0)
        _, exponent = np.frexp((weights * (unit > 0)).max(1))
        self.value_unit[index] = np.ldexp(2.0, exponent)
        with np.errstate(over="ignore", invalid="ignore"):
            direct, cross = _network.split_gains(network)
            best = direct if network.listens_to is None else -_network.worst(network, -direct)
            largest = (np.maximum(best / network.sinr_gap, cross.max(1)) * unit).max(1)
        self.largest_gain[index] = largest
        if not (largest <= _LARGEST_SNR).all():
            where = np.unravel_index(index[np.argmin(largest <= _LARGEST_SNR)], self.shape)
            raise ValueError(
                f"gains{list(map(int, where)) or ''} times max_power is over {_LARGEST_SNR:g} "
                "times the noise; check the units of all three"
            )


def _by_link(
    direct: Floats, cross: Floats, members: Indices
) -> tuple[Floats, Floats, Receivers | None]:
    """Return the gains of each link's weakest receiver, and all receivers if a link has several."""
    direct, cross = direct[:, members], cross[:, members]
    weakest = direct.min(1, keepdims=True)
    noise = np.divide(weakest, direct, out=np.ones_like(direct), where=direct > weakest)
    heard = np.take_along_axis(cross, direct.argmin(1)[:, None, :, None], axis=1)
    receivers = Receivers(noise, noise[..., None] * cross) if len(members) > 1 else None
    return weakest[:, 0], heard[:, 0], receivers
