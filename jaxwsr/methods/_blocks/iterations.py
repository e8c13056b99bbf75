"""WMMSE, iterative water-filling and a greedy choice, on blocks that share budgets."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from jaxwsr._core.arrays import Floats, Indices, Mask
from jaxwsr.methods._blocks.blocks import Blocks
from jaxwsr.methods._prices.head_start import wmmse_terms

# A price is sought within the first factor of 1, or the second of the last one that was found, by
# so many halvings of its logarithm.
_WIDE, _NARROW, _HALVINGS = 1e25, 64.0, 17
# Steps that are enough for links that do not interfere.
_FILLINGS = 30

# Budgets without a common power, which get their prices at once: shares, and the axes of each sum.
_Budget: TypeAlias = tuple[Floats, tuple[int, ...]]
# The powers that the links choose, given what a unit of each costs.
_Response: TypeAlias = Callable[[Floats], Floats]
_Rule: TypeAlias = Callable[[Floats], _Response]


class Iteration:
    """Some instances, in units that make each power's limit 1."""

    def __init__(self, blocks: Blocks, index: Indices) -> None:
        self._blocks, self._index, places = blocks, index, blocks.places(index)
        data, (low, self._unit) = blocks.networks.scaled(places), blocks.limits(index)
        self._low = np.divide(low, self._unit, out=np.zeros_like(low), where=self._unit > 0)
        self._direct, self._cross = blocks.shaped(data.direct), data.cross
        weights = blocks.problem.system.weights[index]
        self._weight = blocks.spread(weights / np.maximum(weights.max(1, keepdims=True), 1e-300))
        self._budgets: list[_Budget] = [
            (blocks.spread(x) * self._unit, axes) for x, axes in _apart(blocks, index)
        ]
        for row in () if data.budget is None else data.budget.swapaxes(0, 1):
            self._budgets.append((blocks.shaped(row), (2,)))

    def wmmse(self, start: Floats | None, iterations: int) -> Floats:
        """Return the problem's variables after so many steps, or NaN where they are infeasible."""

        def response(power: Floats) -> _Response:
            weight = np.broadcast_to(self._weight, power.shape)
            flat = (x.reshape(-1, 1, power.shape[2]) for x in (self._direct, weight, power))
            gain, cost = map(self._blocks.shaped, wmmse_terms(next(flat), self._cross, *flat))
            gain *= np.sqrt(power * (power > 1e-30))
            return lambda tax: (gain / (cost + tax)) ** 2

        return self._run(response, start, iterations, 1.0, self._unit > 0)

    def water_filling(
        self, start: Floats | None, iterations: int, among: Mask | bool = True
    ) -> Floats:
        """Likewise. All links answer the interference at once, and go half of the way."""

        def response(power: Floats) -> _Response:
            heard = 1 + np.vecdot(self._cross, power.reshape(-1, 1, power.shape[2]))
            floor = self._blocks.shaped(heard) / self._direct
            return lambda tax: self._weight / tax - floor

        return self._run(response, start, iterations, 0.5, (self._unit > 0) & among)

    def greedy(self) -> Floats:
        """Give each link its best channel in turn, or else each channel its best link."""
        blocks, (count, _) = self._blocks, self._blocks.shape
        if not blocks.one_channel:
            alone = self._weight * np.log1p(self._direct / count)
            is_best = np.arange(alone.shape[2]) == alone.argmax(2, keepdims=True)
            return self.water_filling(None, _FILLINGS, is_best)
        power, worth = np.zeros_like(self._unit), np.zeros(self._unit.shape[:2])
        order = np.argsort(-(self._weight * np.log1p(self._direct)).max(1), kind="stable")
        for link in order.T:
            tried = np.where(np.arange(len(order.T)) == link[:, None, None], self._unit, power)
            tried, rates, feasible = blocks.confirm(self._index, tried)
            gain = np.where(feasible, (self._weight * rates).sum(2) - worth, 0)
            is_taken = (np.arange(count) == gain.argmax(1, keepdims=True)) & (gain > 0)
            power, worth = np.where(is_taken[..., None], tried, power), worth + is_taken * gain
        return self._confirmed(power)

    @np.errstate(all="ignore")
    def _run(
        self,
        response: _Rule,
        start: Floats | None,
        iterations: int,
        step: float,
        among: Mask,
    ) -> Floats:
        blocks, allowed = self._blocks, np.where(among, 1, self._low)
        power = allowed if start is None else np.fmin(start / self._unit, allowed)
        for share, axes in self._budgets:
            load = (share * power).sum(axes, keepdims=True)
            power = power / np.where(share > 0, np.maximum(load, 1), 1)
        if blocks.one_link or blocks.one_channel:
            # Links that exclude each other first compete, and then the winners go on alone.
            power = self._iterated(response, power, allowed, iterations, step)
            allowed = 1.0 * (blocks.problem.system.exclusive(self._index, power * self._unit) > 0)
        power = self._iterated(response, power * allowed, allowed, iterations, step) * self._unit
        if blocks.has_levels:
            power = blocks.confirm(self._index, power)[0]
        return self._confirmed(power)

    def _confirmed(self, power: Floats) -> Floats:
        x, value = self._blocks.problem.confirm(self._index, self._blocks.point(power))
        return np.where(value[:, None] > -np.inf, x, np.nan)

    def _iterated(
        self, response: _Rule, power: Floats, allowed: Floats, iterations: int, step: float
    ) -> Floats:
        """In each step, price each group of budgets in turn, so that the response keeps it."""
        prices = [(np.ones(1), np.full(1, _WIDE)) for _ in self._budgets]
        taxes = [np.zeros(1) for _ in self._budgets]
        for _ in range(iterations):
            respond = response(power)
            for number, (share, axes) in enumerate(self._budgets):
                others = sum(taxes[:number] + taxes[number + 1 :])
                first, factor = price, reach = prices[number]
                for _ in range(_HALVINGS):
                    chosen = np.fmin(np.fmax(respond(others + share * price), self._low), allowed)
                    factor = np.sqrt(factor)
                    is_over = (share * chosen).sum(axes, keepdims=True) > 1
                    price = price * np.where(is_over, factor, 1 / factor)
                taxes[number] = share * price * factor
                is_found = abs(np.log(price / first)) < 0.99 * np.log(reach)
                prices[number] = np.where(is_found, price, 1), np.where(is_found, _NARROW, _WIDE)
            chosen = np.fmin(np.fmax(respond(sum(taxes, np.zeros(1))), self._low), allowed)
            power = power + step * (chosen - power)
        return power


def _apart(blocks: Blocks, index: Indices) -> list[_Budget]:
    """Return the shared budgets as ``[instance, link]``, with the axes that each one sums over."""
    rows = blocks.constraints(index).power.swapaxes(0, 1)
    rows = rows[rows.any((1, 2))]
    # A budget that is just one member on all blocks can share an array with the others like it.
    members = np.asarray(blocks.spread(rows).any((1, 2)))
    is_own = (members.sum(1) == 1) & (members[members.sum(1) == 1].sum(0) <= 1).all()
    own = [(rows[is_own].sum(0), (1,))] if is_own.any() else []
    return [*own, *((row, (1, 2)) for row in rows[~is_own])]
