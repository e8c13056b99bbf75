"""The host's view of a rate region: scaling, and feasibility in float64."""

import math
from typing import NamedTuple

import numpy as np

from jaxwsr._core.arrays import EPS, MARGIN, Floats, Indices, Mask
from jaxwsr._core.checks import Numbers
from jaxwsr.models._regions.model import RateRegion, RegionModel
from jaxwsr.models._system import Constraints, System

# No rate in range comes near this, and multiples of it stay within float32.
_LARGEST_RATE = 1e20


class ScaledRegion(NamedTuple):
    """A region in the device's units: noise and power limits are 1, and rates are in nat.

    Attributes:
        signal: ``[term, power]``.
        interference: Likewise.
        top: ``[power]``; 1, or 0 for a power that stays off.
        portion: ``[power]``, each power's unit over that of its link's sum.
        ceiling: ``[link]``, at least any rate in the region.
    """

    signal: Numbers
    interference: Numbers
    top: Numbers
    portion: Numbers
    ceiling: Numbers


class RegionSystem(System[RateRegion, ScaledRegion]):
    """A flat batch of rate regions, whose rates are variables. `Structure` has the layout of x."""

    def __init__(self, model: RegionModel, weights: Floats) -> None:
        super().__init__(model._region, weights)
        self._named = model
        self.structure = structure = self.model._structure
        self._unit = np.zeros((len(self.weights), structure.powers))
        total = np.zeros_like(self.ceiling)
        for index in self.pages():
            region = self.take(index)
            self._unit[index] = unit = np.where(region.signal.any(1), region._limits.most(), 0)
            with np.errstate(over="ignore", invalid="ignore"):
                total[index] = np.minimum(region.max_power, unit @ structure.sends.T)
                signal, interference = region._over_noise(unit)
                self.largest[index] = np.maximum(signal, interference).max((1, 2))
                self.ceiling[index] = self._alone(signal)
            self.infeasible[index] = (region.min_rate > self.ceiling[index]).any(1)
        self.require_range("a gain of the model")
        nat = np.full(total.T.shape, 1 / math.log(2))
        self.x_unit = structure.pack(self._unit.T, nat, np.ones(len(total)), total.T).T.copy()

    @property
    def entries(self) -> int:
        return self.structure.terms * self.structure.powers

    def live(self, index: Indices | slice) -> Mask:
        """A link's rate may be carried by the powers of others."""
        return np.ones(self.ceiling[index].shape, bool)

    def shut_out(self) -> Mask:
        return ~(self.ceiling > 0)

    def data(self, index: Indices) -> ScaledRegion:
        unit, total = self._unit[index], self.x_unit[index][:, self.structure.sent_by]
        portion, ceiling = unit / np.where(total > 0, total, 1), self.ceiling[index] * math.log(2)
        return ScaledRegion(*self.take(index)._over_noise(unit), 1.0 * (unit > 0), portion, ceiling)

    def constraints(self, index: Indices) -> Constraints:
        region = self.take(index)
        min_rate = np.minimum(region.min_rate, _LARGEST_RATE) * math.log(2)
        budget = region._limits.scaled(self._unit[index])
        return Constraints(min_rate if self.model.min_rate.any() else None, budget)

    def start(self, index: Indices) -> Floats:
        """Return full power in the first member."""
        total = self.x_unit[index, : self.links].T
        x: Floats = self.structure.pack(self._unit[index].T, 0 * total, 0 * total[0], total).T
        return x

    def _alone(self, signal: Floats) -> Floats:
        """Bound each rate without interference. In every member, some constraint limits it."""
        structure = self.structure
        limit = np.log1p(signal.sum(2)) / math.log(2) @ structure.capacity_sums.T
        counted = structure.rate_sums > 0
        alone = limit[..., None] / np.where(counted, structure.rate_sums, 1) * (1 + MARGIN)
        always = counted & structure.union.all(0, keepdims=True).T
        loosest = alone.max(1, where=counted, initial=0)
        ceiling: Floats = np.minimum(loosest, alone.min(1, where=always, initial=np.inf))
        # Each member may silence a link by another constraint. Members can be thousands.
        if len(rows := np.flatnonzero((limit == 0).any(1))):
            silenced = 1.0 * (counted & (limit[rows, :, None] == 0)).mT
            has_rate = np.zeros(ceiling[rows].shape, bool)
            for held in structure.union:
                has_rate |= silenced @ held == 0
            ceiling[rows] *= has_rate
        return ceiling

    def confirm(self, index: Indices, x: Floats) -> tuple[Floats, Floats, Mask]:
        """Return points within the power limits, their rates, and whether they are feasible.

        Rates are cut until every constraint of the point's member holds, in whichever order its
        sums are taken. Then each link in turn takes what is left.
        """
        structure, region = self.structure, self.take(index)
        power, rates, member = (part.T for part in structure.unpack(np.nan_to_num(x).T))
        power = region._limits.within_budgets(np.clip(power, 0, self._unit[index]))
        member = np.clip(np.rint(member), 0, structure.members - 1)
        held, sums = structure.union[member.astype(np.intp)], structure.rate_sums
        spare = (structure.links + 2 * structure.powers + structure.addends + 16) * EPS
        limit = region._capacities(power) @ structure.capacity_sums.T * (1 - spare)
        room = limit - np.minimum(region.min_rate, _LARGEST_RATE) @ sums.T
        feasible = (room >= 0).all(1, where=held)

        room, binds = np.maximum(room, 0), held[..., None] & (sums > 0)
        extra = np.clip(rates - region.min_rate, 0, _LARGEST_RATE)
        used = extra @ sums.T
        share = np.divide(room, used, out=np.ones_like(room), where=used > room)
        extra *= np.where(binds, share[..., None], 1).min(1)
        for link, column in enumerate(sums.T):
            left = np.maximum(room - extra @ sums.T, 0) / np.where(column > 0, column, 1)
            extra[:, link] += left.min(1, where=binds[..., link], initial=np.inf)
        rates = region.min_rate + extra
        x = structure.pack(power.T, rates.T, member, structure.sends @ power.T).T
        return x, rates, feasible

    def describe(self, index: Indices, x: Floats) -> dict[str, Numbers]:
        power, rates, member = (part.T for part in self.structure.unpack(x.T))
        member = np.nan_to_num(member, nan=-1).astype(np.intp)
        details = self._named._take(self.shape, index)._details(power, rates, member)
        return {"power": x[:, : self.structure.links], "rates": rates} | details
