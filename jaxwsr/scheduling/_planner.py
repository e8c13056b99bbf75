"""Cutting planes: mix the known slots, and ask the solver for the slot that the prices favour.

For any prices ``μ >= 0`` on rates and ``λ >= 0`` on powers, let B be the solver's *bound* on
``μ r - λ p`` in one slot. Every schedule within the average powers P then has
``μ mean(r) <= B + λ P``. That cut bounds the utility, however far the inner solve got.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxwsr._core.arrays import Floats, Indices, Mask
from jaxwsr._core.checks import Numbers
from jaxwsr._core.solution import Solution
from jaxwsr._objectives import MinRate, PricedRate, SumRate
from jaxwsr._objectives.base import ROUNDING, Concave, Pieces
from jaxwsr._solve import solve
from jaxwsr._tracking.goal import Goal
from jaxwsr._tracking.results import ALL, CAUSES, TIME, Bounds
from jaxwsr.models._base import Model
from jaxwsr.scheduling._mix import best_mix

# The linear programs keep this share clear of each constraint, so that their error breaks none.
_MARGIN = 1e-8
# Their prices swing from round to round, so each round also tries prices this near the best ones.
_STEADY = 0.7
# The share of the tolerance that an inner solve may leave open.
_INNER = 0.25
# An instance is given up if its gap has hardly shrunk in this many rounds, and two for each link.
_PATIENCE = 15
# The parts of the last schedule that are tried in a mix that starves a link.
_PARTS = np.geomspace(1e-12, 0.1, 12)


class Slots(NamedTuple):
    """What is sent in each slot, and the rates that it gives: ``[instance, slot, ...]``."""

    x: Floats
    power: Floats
    rates: Floats
    details: dict[str, Numbers]


class Planner:
    """The known slots, the best schedule and the bound of each instance of a flat batch.

    Attributes:
        slots: Those that are known.
        shares: ``[instance, slot]``, the best schedule. It always keeps the average powers.
        standing: Its utility, which is ``-inf`` while it misses the least rates, and the bound.
    """

    def __init__(
        self,
        model: Model,
        shape: tuple[int, ...],
        links: int,
        average_power: Floats | None,
        goal: Goal,
        options: dict[str, Any],
    ) -> None:
        """Begin with equal time for each link alone."""
        self._model, self._shape, self._options = model, shape, options
        self._average = average_power
        count = int(np.prod(shape))
        self.standing = Bounds(goal, np.full(count, -np.inf), np.full(count, np.inf))

        alone = np.broadcast_to(np.eye(links)[:, None], (links, count, links))
        self.slots, bound = self._solve(alone, None, 1e-4)
        self._top = bound.T
        peak = self.rates.max(1)
        self._peak = np.where(peak > 0, peak, 1)
        self.shares = np.full((count, links), 1 / links)
        if average_power is not None:
            load = (self._mean(self.power) / average_power).max(1, keepdims=True)
            busy = 1 / np.maximum(load * (1 + _MARGIN), 1)
            self._add(jax.tree.map(lambda column: np.zeros_like(column[:, :1]), self.slots))
            self.shares = np.hstack([self.shares[:, :-1] * busy, 1 - busy])

    @property
    def rates(self) -> Floats:
        return self.slots.rates

    @property
    def power(self) -> Floats:
        """``[instance, slot, link]``, summed over any channels."""
        power: Floats = self.slots.power
        return power.sum(2) if power.ndim > 3 else power

    def maximize(self, utility: Concave, least: Floats) -> None:
        """Find mean rates of at least ``least``, or prove that there are none; then the best."""
        reach = MinRate._unchecked({"weights": np.where(least > 0, 1 / least, 0)})
        standing = self.standing
        self._search(
            reach,
            np.zeros_like(least),
            least.max(1) > 0,
            lambda: np.clip((standing.bound - standing.value) / 2, 10 * _MARGIN, 1e-3),
            lambda: (standing.value > 1 + 100 * _MARGIN) | (standing.bound < 1 - ROUNDING),
        )
        impossible = standing.bound < 1 - ROUNDING
        feasible = self._keeps(least, self.shares)
        self._search(
            utility,
            least,
            feasible,
            lambda: standing.goal.tolerance(standing.value),
            lambda: impossible,
        )
        standing.tighten(impossible, -np.inf)

    def _search(
        self,
        utility: Concave,
        least: Floats,
        wanted: Mask,
        tolerance: Callable[[], Floats],
        settled: Callable[[], Mask],
    ) -> None:
        """Add slots until each wanted instance is settled, within its tolerance, or stuck."""
        count, links = least.shape
        top = utility._value(self._top * (1 + ROUNDING))
        top = np.where(np.isfinite(top), top + ROUNDING * (np.abs(top) + 1), top)
        standing = self.standing
        standing.restart(self._worth(utility, least, self.shares), top)
        # The prices of rates and of powers that gave the best bound.
        best = np.zeros((2, count, links))
        mark, idle = np.full(count, np.inf), np.zeros(count, int)

        def unproven() -> Indices:
            going = wanted & ~settled() & (idle < _PATIENCE + 2 * links)
            return np.flatnonzero(going & (standing.bound - standing.value > tolerance()))

        while len(index := unproven()):
            # A tolerance of 0 still needs a finite accuracy to work to.
            accuracy = np.maximum(tolerance(), 1e-9 * np.abs(standing.bound) + 1e-30)
            latest = self._mix(utility, least, index, accuracy)
            if not len(index := unproven()):
                break
            if not standing.goal.seconds_left():
                standing.stop(index, TIME)
                break
            trials = np.stack([latest, latest + _STEADY * (best - latest)], axis=1)
            bounds = self._cut(utility, least, index, trials, accuracy)
            for trial, bound in zip(trials.swapaxes(0, 1), bounds, strict=True):
                better = index[bound[index] < standing.bound[index]]
                standing.tighten(better, bound[better])
                best[:, better] = trial[:, better]
            gap = standing.bound - standing.value
            shrunk = gap < 0.99 * mark
            mark, idle = np.where(shrunk, gap, mark), np.where(shrunk, 0, idle + 1)

    def _mix(self, utility: Concave, least: Floats, index: Indices, accuracy: Floats) -> Floats:
        """Take the best mix of the known slots, and return the prices of rates and of powers."""
        links = least.shape[1]
        near = self._mean(self.rates)
        # Each constraint is a row over the slots, whose mean must stay below 1 or -1.
        scale = [np.where(least > 0, -1 / least, 0)]
        rows, limit = [self.rates * scale[0][:, None]], [-1.0 * (least > 0)]
        if self._average is not None:
            scale.append(1 / self._average)
            rows.append(self.power * scale[1][:, None])
            limit.append(np.ones_like(least))
        matrix = np.concatenate(rows, axis=2)
        limits = np.maximum(np.hstack(limit) - _MARGIN, self._mean(matrix))
        pieces = Pieces._make(part[index] for part in utility._pieces(self._peak, near, accuracy))
        mix = best_mix(
            pieces, self.rates[index], self._peak[index], matrix[index].mT, limits[index]
        )

        shares = self.shares.copy()
        shares[index] = mix.shares / mix.shares.sum(1, keepdims=True)
        value = self._worth(utility, least, shares)
        # The program starves a link whose share is below its own tolerance. Some of the last
        # schedule mends that.
        last = self.shares.copy()
        starved = (value == -np.inf) | (value == 0)
        for part in (0, *_PARTS) if starved.any() else (0,):
            blend = shares + np.where(starved[:, None], part * (last - shares), 0)
            better = self.standing.attain(ALL, self._worth(utility, least, blend))
            self.shares[better] = blend[better]

        prices = np.zeros((2, *least.shape))
        prices[: len(scale), index] = (
            mix.row_price.reshape(len(index), -1, links).swapaxes(0, 1) * np.abs(scale)[:, index]
        )
        prices[0, index] += mix.rate_price
        return prices

    def _cut(
        self, utility: Concave, least: Floats, index: Indices, trials: Floats, accuracy: Floats
    ) -> Floats:
        """Add the best slot at each trial's prices, and return bounds ``[trial, instance]``."""
        # One call has one tolerance, so the others' prices are scaled to it. Finished instances
        # get the price 0, which takes no search.
        finest = accuracy[index].min()
        factor = np.zeros((len(accuracy), 1))
        factor[index, 0] = finest / accuracy[index]
        price, cost = trials * factor
        slots, total = self._solve(price, None if self._average is None else cost, _INNER * finest)
        self._add(slots)
        if self._average is not None:
            total = total + np.where(cost > 0, cost * self._average, 0).sum(-1)
        return utility._ceiling(least, price, total * (1 + ROUNDING))

    def _solve(self, price: Floats, cost: Floats | None, atol: float) -> tuple[Slots, Floats]:
        """Solve for prices ``[trial, instance, link]``; return slots, and bounds as the prices."""
        trials, count, links = price.shape
        shape = (trials, *self._shape, links)
        weights = price.reshape(shape)
        objective = SumRate(weights) if cost is None else PricedRate(weights, cost.reshape(shape))
        found: Solution = solve(
            self._model,
            objective,
            atol=atol,
            time_limit=self.standing.goal.seconds_left(),
            **self._options,
        )
        self.standing.spend(ALL, found.boxes.reshape(trials, count).sum(0))
        for status in found.status.reshape(trials, count):
            for cause, name in enumerate(CAUSES):
                self.standing.stop(status == name, cause)

        def by_instance(column: Numbers) -> Numbers:
            return column.reshape(trials, count, *column.shape[len(shape) - 1 :]).swapaxes(0, 1)

        power = found.x if found.power is None else found.power
        slots = Slots(found.x, power, np.nan_to_num(found.rates), dict(found.details))
        return jax.tree.map(by_instance, slots), found.bound.reshape(trials, count)

    def _add(self, slots: Slots) -> None:
        self.slots = jax.tree.map(lambda *parts: np.hstack(parts), self.slots, slots)
        self.shares = np.pad(self.shares, [(0, 0), (0, slots.x.shape[1])])

    def _mean(self, slots: Floats, shares: Floats | None = None) -> Floats:
        mean: Floats = np.einsum("ns,nsk->nk", self.shares if shares is None else shares, slots)
        return mean

    def _keeps(self, least: Floats, shares: Floats) -> Mask:
        """Check a schedule's constraints, in whichever order a reader may take the sums."""
        rates, power = self._mean(self.rates, shares), self._mean(self.power, shares)
        feasible: Mask = (rates - least * (1 + ROUNDING)).min(1) >= 0
        feasible &= ~np.isnan(power).any(1)
        if self._average is not None:
            feasible &= (power <= self._average * (1 - ROUNDING)).all(1)
        return feasible

    def _worth(self, utility: Concave, least: Floats, shares: Floats) -> Floats:
        value = utility._value(self._mean(self.rates, shares))
        return np.where(self._keeps(least, shares), value, -np.inf)
