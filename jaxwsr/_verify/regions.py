"""Rate regions, whose points hold the rates and the union's member beside the powers.

A named model is read in its general form: the gains of its capacities, and the sums that it takes.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from jaxwsr._verify.models import ROUNDING, Array, Breach, Links

# The search keeps this share of each capacity to spare.
_SPARE = 100 * ROUNDING


class Region(Links):
    def __init__(self, model: Any) -> None:
        region = model._region
        super().__init__(region)
        links, (self._sums, self._added) = self.links, (a.T for a in region.constraints)
        self._union, self._sends = region.union, np.eye(links)[region.sent_by]
        self._wanted, self._unwanted = region.signal.mT, region.interference.mT
        self._noise = region.noise[:, None]
        self._rates, self._member = slice(links, 2 * links), 2 * links
        is_layered = not np.array_equal(region.sent_by, np.arange(links))
        self._own = slice(2 * links + 1, None) if is_layered else slice(links)

        most = region.max_power[:, None]
        self.upper = np.full((self.count, 1, 2 * links + 1 + is_layered * len(self._sends)), np.inf)
        self.upper[..., :links], self.upper[..., self._own] = most, most[..., region.sent_by]
        self.upper[..., self._member] = len(self._union) - 1
        shares, limits = np.repeat(self._sends[None], self.count, 0), most
        if region.budget:
            shares = np.dstack([shares, region.budget[0].mT])
            limits = np.dstack([limits, region.budget[1][:, None]])
        self.shares = np.zeros((self.count, self.upper.shape[-1], limits.shape[-1]))
        self.shares[:, self._own], self.limits = shares, limits
        self.reach[..., :links] = self.reach[..., self._own] @ self._sends
        self.reach[..., self._rates] = 1 + self.min_rate

    def rates(self, x: Array) -> Array:
        return x[..., self._rates]

    def lack(self, x: Array, rates: Array) -> Array:
        return np.ones(x[..., : self.links].shape)

    def frugal(self) -> Array:
        return self.reach

    def fields(self, x: Array) -> dict[str, Array]:
        return super().fields(x) | {"power": x[..., self._own] @ self._sends}

    def breaches(self, x: Array, details: Mapping[str, Array]) -> Iterator[Breach]:
        member = x[..., self._member]
        known = np.isin(member, np.arange(len(self._union)))
        held = self._union[np.where(known, member, 0).astype(np.intp)]
        used, carried = self.rates(x) @ self._sums, self._carried(x[..., self._own])
        beyond = ~known[..., None] | (held & (used > carried + self.error(carried)))
        yield "the rates lie outside the region", beyond, {"sums": used, "capacities": carried}
        total = self.fields(x)["power"]
        differs = abs(x[..., : self.links] - total) > self.error(total)
        yield "a link's powers do not add up", differs, {"x": x}

    def within_limits(self, x: Array) -> Array:
        """Take the rates as a direction, and follow it to the edge of the member that suits it."""
        power = np.fmin(np.fmax(x, 0), self.reach)
        power = (power / np.maximum(self.load(power) * (1 + _SPARE), 1)[..., None])[..., self._own]
        carried, least = self._carried(power) * (1 - _SPARE), self.min_rate * (1 + _SPARE)
        extra = np.fmax(self.rates(x) - least, 1e-9)
        strain = (least + extra) @ self._sums / np.fmax(carried, 1e-100)
        member = ((strain / strain.max(-1, keepdims=True)) ** 12 @ self._union.T).argmin(-1)
        held = self._union[member]

        def fitting(base: Array, step: Array) -> Array:
            """Return the largest multiple of the step that the capacities carry."""
            room, used = np.maximum(carried - base @ self._sums, 0), step @ self._sums
            each: Array = np.where(held & (used > 0), room / used, np.inf)
            return np.asarray(each.min(-1, keepdims=True))

        rates = least * np.fmin(fitting(0 * least, least), 1)
        for step in extra, *np.eye(self.links):
            rates = rates + step * fitting(rates, step)
        x = x.copy()
        x[..., self._own], x[..., self._rates], x[..., self._member] = power, rates, member
        x[..., : self.links] = power @ self._sends
        return x

    def _carried(self, power: Array) -> Array:
        sinr = power @ self._wanted / (self._noise + power @ self._unwanted)
        carried: Array = np.log1p(sinr) / np.log(2) @ self._added
        return carried
