"""The host's view of a multicarrier model: its rates, and feasibility in float64."""

import numpy as np

from jaxwsr._core.arrays import EPS, MARGIN, Floats, Indices, Mask
from jaxwsr._core.batch import inner_places
from jaxwsr._core.checks import Numbers
from jaxwsr.models._limits import Budget, stacked
from jaxwsr.models._multicarrier.model import Multicarrier
from jaxwsr.models._network.system import NetworkSystem
from jaxwsr.models._system import System


class MulticarrierSystem(System[Multicarrier, None]):
    """A flat batch of multicarrier models. No kernel reads a whole one.

    Attributes:
        channels: Every channel of every instance, as a flat batch of networks.
    """

    def __init__(self, model: Multicarrier, weights: Floats) -> None:
        super().__init__(model, weights)
        shape = len(self.weights), model.channel_count, self.links
        ones = np.broadcast_to(1.0, (*self.shape, *shape[1:]))
        self.channels = NetworkSystem(model._each_channel, ones)
        self.x_unit = self.channels.x_unit.reshape(shape[0], shape[1] * shape[2])
        alone = self.channels.ceiling.reshape(shape)
        self.ceiling = (alone.max(1) if model.one_channel else alone.sum(1)) * (1 + MARGIN)
        self.infeasible |= self.channels.infeasible.reshape(shape[:2]).any(1)
        for index in self.pages():
            part = self.take(index)
            self.infeasible[index] |= ~part._meets_minimums(self.ceiling[index] * (1 + MARGIN))
            if self.channels.has_floor:
                self.infeasible[index] |= ~_keeps(self.budgets(part), self._least(part))

    @property
    def entries(self) -> int:
        return self.model.channel_count * self.channels.entries

    def data(self, index: Indices) -> None:
        return None

    def live(self, index: Indices | slice) -> Mask:
        return self.ceiling[index] > 0

    def drawn(self, x: Floats) -> Floats:
        drawn: Floats = self.model._power_at(x)
        return drawn

    def places(self, index: Indices) -> Indices:
        """Return where these instances' channels are in `channels`."""
        return inner_places(index, self.model.channel_count)

    @staticmethod
    def budgets(model: Multicarrier) -> Budget:
        """Return all limits on the sums over the channels, each link's own first."""
        return stacked([(np.eye(model.links), model.max_power), model._totals.rows()])

    def describe(self, index: Indices, x: Floats) -> dict[str, Numbers]:
        fields = self.channels.describe(self.places(index), x.reshape(-1, self.links))
        power, sinr, rates = (
            fields[name].reshape(len(x), self.model.channel_count, self.links)
            for name in ("power", "sinr", "rates")
        )
        return {"power": power, "sinr": sinr, "rates": rates.sum(1)}

    def confirm(self, index: Indices, x: Floats) -> tuple[Floats, Floats, Mask]:
        model, places = self.take(index), self.places(index)
        power, budgets = model._by_channel(self.clipped(index, x)), self.budgets(model)
        if model.one_link or model.one_channel:
            power = self.exclusive(index, power)
        has_levels = model.network.power_levels is not None
        power = _within(budgets, power, self._least(model), are_fixed=has_levels)
        if has_levels:
            power = _at_levels(model._each_channel._limits.choices(), power)
        flat, rates, feasible = self.channels.confirm(places, power.reshape(-1, self.links))
        power, rates = flat.reshape(power.shape), rates.reshape(power.shape).sum(1)
        feasible = feasible.reshape(power.shape[:2]).all(1) & _keeps(budgets, power)
        return power.reshape(x.shape), rates, feasible & model._meets_minimums(rates)

    def _least(self, model: Multicarrier) -> Floats:
        if not self.channels.has_floor:
            return np.zeros((1, 1, 1))
        least: Floats = model._each_channel._limits.least()
        return least

    def exclusive(self, index: Indices, power: Floats) -> Floats:
        """Of the powers that exclude each other, keep the one with the best weighted rate."""
        rates = self.channels.describe(self.places(index), power.reshape(-1, self.links))["rates"]
        merit = rates.reshape(power.shape) * (self.weights[index, None] + EPS)
        for axis in [2] * self.model.one_link + [1] * self.model.one_channel:
            best = np.where(power > 0, merit, -1).argmax(axis, keepdims=True)
            power = power * (np.indices(power.shape, sparse=True)[axis] == best)
        return power


def _spent(shares: Floats, power: Floats) -> Floats:
    """Along the last axis NumPy adds in pairs, so thousands of channels round like a few."""
    spent: Floats = np.vecdot(shares, np.ascontiguousarray(power.mT).sum(-1)[:, None])
    return spent


def _rounding(power: Floats) -> float:
    """Fixed powers keep a budget within this share, as 0.1 and 0.2 fit into 0.3."""
    return float(min(power.shape[1], 24) + power.shape[2] + 2) * EPS


def _keeps(budgets: Budget, power: Floats) -> Mask:
    kept: Mask = (_spent(budgets[0], power) <= budgets[1] * (1 + _rounding(power))).all(1)
    return kept


@np.errstate(all="ignore")
def _within(budgets: Budget, power: Floats, least: Floats, *, are_fixed: bool) -> Floats:
    """Scale down what is above the least, for each link as its most overdrawn budget requires.

    Unless the powers are fixed, a budget then holds in whichever order its sum is taken.
    """
    shares, limits = budgets
    power, least = np.broadcast_arrays(np.maximum(power, least), least)
    base, extra = _spent(shares, least), _spent(shares, power - least)
    doubt = EPS * np.maximum(_spent(1.0 * (shares > 0), 1.0 * (power > 0)) - 1, 0)
    is_over = base + extra > limits * (1 + (_rounding(power) if are_fixed else -doubt))
    room = limits * (1 - (0 if are_fixed else 2 * doubt + 4 * EPS)) - base
    factor = np.where(is_over, np.fmin(np.maximum(room, 0) / extra, 1), 1)
    factor = np.where(shares > 0, factor[..., None], 1).min(1)[:, None]
    return np.where(factor < 1, least + factor * (power - least), power)


@np.errstate(all="ignore")
def _at_levels(choices: Floats, power: Floats) -> Floats:
    """Round down, and then up where that is nearest, while no link spends more than before."""
    slack = 1 + _rounding(power)
    below = np.where(choices <= power[..., None, :] * slack, choices, 0).max(-2)
    above = np.where(choices > below[..., None, :], choices, np.inf).min(-2)
    order = np.argsort((below - power) / (above - below), axis=1, kind="stable")
    room = power.sum(1, keepdims=True) * slack - below.sum(1, keepdims=True)
    fits = np.empty(power.shape, bool)
    np.put_along_axis(fits, order, np.take_along_axis(above - below, order, 1).cumsum(1) <= room, 1)
    rounded: Floats = np.where(fits & (power > below), above, below)
    return rounded
