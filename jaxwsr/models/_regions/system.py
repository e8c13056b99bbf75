"""The host's view of a rate region: scaling, and feasibility in float64."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxwsr._core import batch
from jaxwsr._core.contradiction import rounding_of
from jaxwsr._search.protocol import Floats, Indices, Mask
from jaxwsr.models import _network
from jaxwsr.models._network import repair
from jaxwsr.models._powered import MARGIN
from jaxwsr.models._system import Limits

if TYPE_CHECKING:
    from jaxwsr.models._regions.model import RateRegion, RegionModel

_LARGEST_SNR = 1e60
# No rate in range comes near this, and multiples of it stay within float32.
_LARGEST_RATE = 1e20


class Gains(NamedTuple):
    """A region in the device's units: noise and power limits are 1, and rates are in nat.

    Attributes:
        signal: ``[term, power]``.
        interference: Likewise.
        top: ``[power]``; 1, or 0 for a power that stays off.
        portion: ``[power]``, each power's unit over that of its link's sum.
        ceiling: ``[link]``, at least any rate in the region.
    """

    signal: Any
    interference: Any
    top: Any
    portion: Any
    ceiling: Any


class RegionSystem:
    """A flat batch of rate regions, for a `Utility`. `Structure` gives the layout of x."""

    def __init__(self, model: "RegionModel", shape: tuple[int, ...]) -> None:
        self._model, self._shape = model, shape
        self.structure = structure = model._region._structure
        self.has_min_rates = bool(model._region.min_rate.any())
        count = math.prod(shape)
        self._unit = np.zeros((count, structure.powers))
        self.largest: Floats = np.zeros(count)
        total = np.zeros((count, structure.links))
        for index in self._pages():
            region = self.take(index)
            limit = _network.power_limit(region._limits)
            self._unit[index] = unit = np.where(region.signal.any(1), limit, 0)
            with np.errstate(over="ignore", invalid="ignore"):
                total[index] = np.minimum(region.max_power, unit @ structure.sends.T)
                self.largest[index] = np.maximum(*self._scaled(region, unit)).max((1, 2))
        if not (self.largest <= _LARGEST_SNR).all():
            where = np.unravel_index(np.argmin(self.largest <= _LARGEST_SNR), shape)
            raise ValueError(
                f"a gain of the model{list(map(int, where)) or ''} times max_power is over "
                f"{_LARGEST_SNR:g} times the noise; check the units of all three"
            )
        nat = np.full(total.T.shape, 1 / math.log(2))
        self.x_unit: Floats = structure.pack(self._unit.T, nat, np.ones(count), total.T).T.copy()

    def take(self, index: Indices) -> "RateRegion":
        return self._model._region._take(self._shape, index)

    def data(self, index: Indices) -> Gains:
        unit, total = self._unit[index], self.x_unit[index][:, self.structure.sent_by]
        portion = unit / np.where(total > 0, total, 1)
        ceiling = self.ceiling(index) * math.log(2)
        return Gains(*self._scaled(self.take(index), unit), 1.0 * (unit > 0), portion, ceiling)

    def limits(self, index: Indices) -> Limits:
        region = self.take(index)
        shares, caps = _network.budget_rows(region._limits)
        budget = shares * self._unit[index, None] / np.where(caps > 0, caps, 1)[..., None]
        min_rate = np.minimum(region.min_rate, _LARGEST_RATE) * math.log(2)
        return Limits(min_rate if self.has_min_rates else None, budget if caps.shape[1] else None)

    def outset(self) -> tuple[Floats, Mask]:
        """Return full power in the first member, and mark the minimum rates that are too high."""
        infeasible = np.zeros(len(self._unit), bool)
        for index in self._pages() if self.has_min_rates else ():
            infeasible[index] = (self.take(index).min_rate > self.ceiling(index)).any(1)
        total = self.x_unit.T[: self.structure.links]
        return self.structure.pack(self._unit.T, 0 * total, 0 * total[0], total).T, infeasible

    def ceiling(self, index: Indices) -> Floats:
        """Bound each rate without interference. In every member, some constraint limits it."""
        structure = self.structure
        signal, _ = self._scaled(self.take(index), self._unit[index])
        limit = np.log1p(signal.sum(2)) / math.log(2) @ structure.capacity_sums.T
        counted = structure.rate_sums > 0
        alone = limit[..., None] / np.where(counted, structure.rate_sums, 1) * (1 + MARGIN)
        always = counted & structure.union.all(0, keepdims=True).T
        loosest = alone.max(1, where=counted, initial=0)
        ceiling: Floats = np.minimum(loosest, alone.min(1, where=always, initial=np.inf))
        return ceiling

    def confirm(self, index: Indices, x: Floats) -> tuple[Floats, Floats, Mask]:
        """Return points within the power limits, their rates, and whether they are feasible.

        Rates are cut until every constraint of the point's member holds, in whichever order its
        sums are taken. Then each link in turn takes what is left.
        """
        structure, region = self.structure, self.take(index)
        power, rates, member = (part.T for part in structure.unpack(np.nan_to_num(x).T))
        power = repair.within_budgets(region._limits, np.clip(power, 0, self._unit[index]))
        member = np.clip(np.rint(member), 0, structure.members - 1)
        held, sums = structure.union[member.astype(np.intp)], structure.rate_sums
        spare = (structure.links + 2 * structure.powers + structure.addends + 16) * repair.EPS
        limit = capacities(region, power) @ structure.capacity_sums.T * (1 - spare)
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

    def rate_error(self, index: Indices, rates: Floats) -> Floats:
        return rounding_of(rates)

    def describe(self, index: Indices, x: Floats) -> dict[str, Any]:
        power, rates, member = (part.T for part in self.structure.unpack(x.T))
        member = np.nan_to_num(member, nan=-1).astype(np.intp)
        details = self._model._take(self._shape, index)._details(power, rates, member)
        return {"power": x[:, : self.structure.links], "rates": rates} | details

    def _pages(self) -> Iterator[Indices]:
        return batch.pages(len(self._unit), self.structure.terms * self.structure.powers)

    @staticmethod
    def _scaled(region: "RateRegion", unit: Floats) -> tuple[Floats, Floats]:
        noise = region.noise[..., None]
        return region.signal / noise * unit[:, None], region.interference / noise * unit[:, None]


def capacities(region: "RateRegion", power: Floats) -> Floats:
    """Return each term's capacity in bit, for a flat batch and ``power[instance, power]``."""
    signal, interference = RegionSystem._scaled(region, power)
    bits: Floats = np.log1p(signal.sum(2) / (1 + interference.sum(2))) / math.log(2)
    return bits
