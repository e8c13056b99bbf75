"""The host's view of a network: scaling, and feasibility in float64."""

import math
from typing import cast

import numpy as np

from jaxwsr._core.arrays import MARGIN, Floats, Indices, Mask, array_module
from jaxwsr._core.batch import pick
from jaxwsr._core.checks import Numbers
from jaxwsr.models._limits import Budget
from jaxwsr.models._network import rivals, signals
from jaxwsr.models._network.min_rates import safest_power, towards
from jaxwsr.models._network.network import Network
from jaxwsr.models._network.rate_bounds import mixed_rates
from jaxwsr.models._network.scaled import Scaled, scale
from jaxwsr.models._powered import PoweredSystem, sinr_targets
from jaxwsr.models._system import Constraints, ConvexSystem, LogRates

# No rate in range comes near this many nat, and no sum of them near this many bit.
_LARGEST_RATE, _LARGEST_SUM = 200, 1e12


class NetworkSystem(PoweredSystem[Network, Scaled], ConvexSystem[Network, Scaled]):
    """A flat batch of networks.

    Attributes:
        given: The network, with its infinite gains. In ``model`` those are 0.
        members: The most receivers that a link has.
        has_rivals: Whether some gain is infinite. Unless a floor holds links on, no point that
            leaves here has two links on of which one blocks the other.
    """

    source = "gains"
    rates_over = staticmethod(mixed_rates)

    def __init__(self, network: Network, weights: Floats) -> None:
        self.given, self.has_rivals = network, network._has_infinite_gains()
        self.members = 1 if network.listens_to is None else len(signals.members(network))
        if self.has_rivals:
            network, self._blocks = signals.split_infinite(network)
        self._has_cap = network._has_cap()
        super().__init__(network, weights)
        self._safe = np.zeros_like(self.x_unit)
        for index in self.pages() if self.has_min_rates else ():
            self._safe[index], refuted = safest_power(self.scaled(index))
            self.infeasible[index] |= refuted
        for index in self.pages() if self.has_min_rates or network.min_sum_rate else ():
            most = self.ceiling[index] * (1 + MARGIN * bool(network.min_sum_rate))
            self.infeasible[index] |= ~self.take(index)._meets_minimums(most)

    @property
    def entries(self) -> int:
        return self.members * self.links**2

    def scaled(self, index: Indices) -> Scaled:
        """Return these instances in the device's units, with all their constraints."""
        network, unit = self.take(index), self.x_unit[index]
        data = scale(network, unit)._replace(
            limit=1.0 * (unit > 0),
            sinr_cap=self._sinr_cap(network),
            floor=self._floor(index, network),
        )
        if data.budget is not None:
            data = data._replace(capped=data.limit * (unit < network._limits.by_budgets()))
        if self.has_min_rates:
            data = data._replace(target=sinr_targets(network), safe=self._safe[index])
        if self.has_rivals:
            pairs = self._rivals_of(index) & (unit[:, None] > 0) & (unit[..., None] > 0)
            cliques = rivals.cliques(pairs, self.weights[index] * np.log1p(data.direct))
            data = data._replace(rivals=1.0 * pairs, cliques=1.0 * cliques)
        return data

    def data(self, index: Indices) -> Scaled:
        network = self.take(index)
        data = scale(network, self.x_unit[index]).apart()._replace(sinr_cap=self._sinr_cap(network))
        return data._replace(blocks=1.0 * self._blocks_of(index)) if self.has_rivals else data

    def constraints(self, index: Indices) -> Constraints:
        limits = super().constraints(index)
        if self.model.min_sum_rate is None:
            return limits
        shares, least = cast(Budget, self.take(index).min_sum_rate)
        return limits._replace(sums=(shares, np.minimum(least, _LARGEST_SUM) * math.log(2)))

    def levels(self, index: Indices) -> Floats:
        """Return the power levels, ``[instance, level, link]``, in the device's units.

        Those that a link cannot have repeat the nearest that it can.
        """
        limits, unit = self.take(index)._limits, self.x_unit[index, None]
        within = np.clip(limits.choices(), limits.least()[:, None], unit)
        levels: Floats = within / np.where(unit > 0, unit, 1)
        return levels

    def shut_out(self) -> Mask:
        if not self.has_rivals:
            return super().shut_out()
        blocked = signals.blocked_by(self._blocks, self.weights.reshape(*self.shape, self.links))
        return np.reshape(blocked, self.weights.shape)

    def _sinr_cap(self, network: Network) -> Floats | None:
        with np.errstate(over="ignore"):
            return network.sinr_cap / network.sinr_gap if self._has_cap else None

    def _may_send(self, index: Indices, model: Network) -> Mask:
        heard: Mask = signals.worst(model, signals.own_gains(model)) > 0
        if self.has_rivals and self.has_min_rates:
            # The rival of a link that must transmit stays off, or the minimum rates are infeasible.
            heard &= ~(self._rivals_of(index) & (model.min_rate > 0)[:, None]).any(2)
        if self.has_rivals and self.has_floor:
            heard &= ~signals.blocked_by(self._blocks_of(index), model._limits.least())
        return heard

    def _alone(self, model: Network, unit: Floats) -> tuple[Floats, Floats]:
        return alone(model, unit)

    def _fields(self, index: Indices, model: Network, x: Floats) -> dict[str, Numbers]:
        sinr = signals.sinr_of(model, x)
        if self.has_rivals:
            sinr *= ~signals.blocked_by(self._blocks_of(index), x)
        return {"power": x, "sinr": sinr, "rates": signals.rate_of(model, sinr)}

    def _repaired(self, index: Indices, model: Network, power: Floats) -> Floats:
        if self.has_rivals and not self.has_floor:
            merit = self.weights[index] * np.log1p(signals.sinr_of(model, power))
            # A link that has a rate keeps it.
            blocked = signals.blocked_by(self._blocks_of(index), power)
            merit = np.where(blocked, -1 / (1 + merit), merit)
            power = rivals.without_losers(self._rivals_of(index), power, merit)
        power = model._limits.within_budgets(power)
        if self.has_min_rates and model.power_levels is None:
            power = towards(model, power, self._safe[index] * self.x_unit[index])
            power = model._limits.within_budgets(power)
        return power

    def _rivals_of(self, index: Indices) -> Mask:
        blocks = self._blocks_of(index)
        return blocks | blocks.mT

    def _blocks_of(self, index: Indices) -> Mask:
        blocks: Mask = pick(self._blocks, self.shape, index, self.links, self.links)
        return blocks

    def safe(self, index: Indices) -> Floats:
        return self._safe[index]

    def needs(self, data: Scaled, x: Floats, rate: Floats, slope: Floats) -> tuple[Floats, Floats]:
        """The need ``(exp(rate) - 1) I / g`` is a product of two rising convex functions."""
        cross, interference = _heard(data, x)
        per_gain = np.divide(1, data.direct, out=np.zeros_like(x), where=data.direct > 0)
        sinr = np.expm1(np.minimum(rate, _LARGEST_RATE))
        own = slope * (1 + sinr) * interference * per_gain
        jacobian = (sinr * per_gain)[..., None] * cross + own[..., None] * np.eye(self.links)
        return sinr * interference * per_gain, jacobian

    def log_rates(self, data: Scaled, x: Floats) -> LogRates:
        """A rate's logarithm is concave and rising in log SINR, which is concave in log power."""
        cross, interference = _heard(data, x)
        sinr = np.where((x > 0) & (data.direct > 0), data.direct * x / interference, 1)
        share, rate = sinr / (1 + sinr), np.log1p(sinr)
        slope = share / rate
        bend = slope * np.maximum(slope + share - 1, 0)
        harm, identity = cross * x[:, None] / interference[..., None], np.eye(self.links)

        def curvature(multiplier: Floats) -> Floats:
            weighted = (multiplier * slope)[..., None] * harm
            outer = (identity - harm).mT @ ((multiplier * bend)[..., None] * (identity - harm))
            result: Floats = outer + identity * weighted.sum(1)[:, None] - harm.mT @ weighted
            return result

        jacobian, size = (slope[..., None] * (identity + sign * harm) for sign in (-1, 1))
        cap = np.inf if data.sinr_cap is None else np.log(np.log1p(data.sinr_cap) / math.log(2))
        return LogRates(np.log(rate / math.log(2)), jacobian, size, curvature, cap)

    def steepness(self, data: Scaled) -> Floats:
        steepness: Floats = data.direct / math.log(2)
        return steepness


def alone(network: Network, unit: Numbers) -> tuple[Numbers, Numbers]:
    """Return each link's SINR after the gap when alone, and the largest scaled gain."""
    (direct, cross), sent = signals.split_gains(network), signals.at_receivers(network, unit)
    xp, best = array_module(unit), -signals.worst(network, -direct) / network.sinr_gap
    sinr = direct * sent / (1 + network.self_interference / network.noise * sent)
    largest = (xp.maximum(best, cross.max(1)) * unit).max(1)
    return xp.minimum(signals.worst(network, sinr), network.sinr_cap) / network.sinr_gap, largest


def _heard(data: Scaled, x: Floats) -> tuple[Floats, Floats]:
    """Return all gains that interfere, and the noise plus interference, at the worst receivers."""
    own = data.own[..., None] * np.eye(x.shape[1])
    if data.receivers is None:
        cross = data.cross + own
        return cross, 1 + np.einsum("nij,nj->ni", cross, x)
    cross = data.receivers.cross + own
    heard = data.receivers.noise + np.einsum("nmij,nj->nmi", cross, x)
    worst = np.take_along_axis(cross, heard.argmax(1)[:, None, :, None], axis=1)
    return worst[:, 0], heard.max(1)
