"""What a round does to some nodes: it mixes their points, and then splits or prices them."""

import math
from typing import NamedTuple

import numpy as np

from jaxwsr._core.arrays import EPS, MARGIN, Floats, Indices, select
from jaxwsr._tracking.results import Results
from jaxwsr.methods._base import Run
from jaxwsr.methods._blocks.blocks import Blocks, Rows
from jaxwsr.methods._blocks.guessing import guess_blocks
from jaxwsr.methods._blocks.master import Mix, best_mix, sizes_of
from jaxwsr.methods._blocks.nodes import Nodes, joined, ranks
from jaxwsr.methods._blocks.pricing import Prices, price_blocks
from jaxwsr.methods._blocks.rounding import Rounded, refitted, rounded
from jaxwsr.methods._blocks.splitting import halves
from jaxwsr.methods._blocks.utility import Scene, Utility, utility_of

# A block keeps this many points, and more where few blocks must mix for many rows.
COLUMNS = 7
# A node is given up after this many rounds without headway, and one for each row.
PATIENCE = 12
_FIRST_GUESSES, _FIRST_REACH, _DIVES = 5, 0.3, 3
# The share of a node's size that rounding may hide.
_NOISE = {"float32": 2e-5, "float64": 1e-10}


class Outcome(NamedTuple):
    """The nodes that take the place of some others, and those on which work was given up."""

    open: Nodes
    stalled: Nodes
    unsplit: Nodes


class Rounds:
    """Enters the points that it finds, and the boxes that it spends."""

    def __init__(self, blocks: Blocks, results: Results, run: Run) -> None:
        self._blocks, self._results, self._run = blocks, results, run

    def first(self, index: Indices) -> Nodes:
        """Return the roots. Their prices come from a few guesses at what the budgets allow."""
        blocks, constraints = self._blocks, self._blocks.constraints(index)
        nodes, rates = self._evenly_spread(index, constraints)
        utility = self._utility(nodes, nodes.doubt)
        # A budget is worth what its links' rates would gain from more of it.
        worth = np.einsum("nr,nrk->nk", utility.first_price, utility.rows.rate)
        slope = worth * blocks.gathered(1 - 2**-rates) / math.log(2)
        load = np.vecdot(constraints.power, blocks.gathered(nodes.high)[:, None])
        share = (constraints.power > 0) * (load**2 * (load > 1))[..., None]
        price = np.vecdot(np.nan_to_num(share / share.sum(1, keepdims=True)), slope[:, None])
        price = np.hstack(
            [price / (blocks.shape[1] if blocks.one_link else 1), utility.first_price]
        )
        rows, fixed = constraints.then(utility.rows), len(load.T)
        for _ in range(_FIRST_GUESSES):
            power = self._guessed(nodes := nodes._replace(price=price.copy()), rows)[0]
            load = np.vecdot(constraints.power, blocks.gathered(power)[:, None])
            price[:, :fixed] *= load.clip(1 / 4, 4) ** 0.6
        size = np.vecdot(price, sizes_of(rows, nodes))
        return nodes._replace(reach=np.full_like(price, _FIRST_REACH), doubt=0.01 * size)

    def _evenly_spread(self, index: Indices, constraints: Rows) -> tuple[Nodes, Floats]:
        """Return nodes without prices that know silence and an even spread, and its rates."""
        blocks, results = self._blocks, self._results
        low, high = blocks.limits(index)
        whole, peak = blocks.gathered(high), blocks.peak(index, high)
        loads = constraints.power * whole[:, None]
        worst = np.where(loads > 0, loads.sum(2, keepdims=True), 1).max(1, initial=1)
        even, rates, _ = blocks.confirm(index, high / np.maximum(blocks.spread(worst), 1))
        near = np.stack([blocks.gathered(rates), blocks.gathered(even)], 1)
        top = np.stack([peak, whole / loads.max(1, initial=1)], 1) * (1 + MARGIN)
        rows = len(constraints.need.T) + len(peak.T)
        shape = len(index), COLUMNS + min(rows, 4 * rows // blocks.shape[0]), *blocks.shape
        none = np.zeros(len(index))
        nodes = Nodes(
            instance=index,
            bound=results.bound[index],
            low=low,
            high=high,
            totals=np.stack([0 * near, top, near], 1),
            power=np.empty(shape),
            rates=np.empty(shape),
            price=none,
            reach=none,
            level=np.maximum(results.value[index], 0),
            doubt=none + 1e-2,
            idle=np.zeros(len(index), np.intp),
        )
        least, at_least, feasible = blocks.confirm(index, low)
        nodes.power[:] = np.where(feasible[..., None], least, high)[:, None]
        nodes.rates[:] = (at_least * feasible[..., None])[:, None]
        self._insert(nodes, even, np.zeros(shape[:3]))
        return nodes, rates

    def advance(self, nodes: Nodes, room: int) -> Outcome:
        """Make one round, which may add so many nodes."""
        blocks, results, goal = self._blocks, self._results, self._results.goal
        constraints, value = blocks.constraints(nodes.instance), results.value[nodes.instance]
        sizes = nodes.price * sizes_of(
            constraints.then(self._utility(nodes, nodes.doubt).rows), nodes
        )
        size, own_size = sizes.sum(1), sizes[:, len(constraints.need.T) :].sum(1)
        tolerance = goal.tolerance(np.where(value > -np.inf, value, nodes.level))
        tolerance = np.maximum(tolerance, noise := _NOISE[self._run.precisions[-1]] * size)
        accuracy = np.maximum(tolerance, nodes.doubt)
        mix, point, rows = self._mixed(nodes, constraints, accuracy)

        # Prices cannot prove less than the mix is worth. If that is too much, come close and split.
        value = results.value[nodes.instance]
        lead = np.where(value > -np.inf, mix.value - value, np.fmax(0.02 * mix.value, -mix.value))
        aim = np.fmax(value + tolerance, mix.value + np.maximum(lead / 2, tolerance / 3))
        is_open = nodes.bound > goal.threshold(value)
        is_stalled = is_open & (nodes.idle >= PATIENCE + len(rows.need.T))
        is_hidden = is_open & ((nodes.bound <= value + noise) | ~(size * EPS < own_size))
        splits = (is_open & mix.is_settled & (nodes.bound <= aim) | is_stalled) & ~is_hidden
        is_stalled |= is_hidden
        spare = np.fmin(aim - mix.value, 0.01 * size + tolerance)
        level = np.nan_to_num(np.fmin(aim - spare / 10, nodes.bound), neginf=0)
        nodes = nodes._replace(price=mix.price, reach=mix.reach, level=level)
        parts, lacks_room = [select(nodes, ~is_open)], np.zeros_like(splits)
        if splits.any():
            dives = splits & (ranks(nodes.instance, np.where(splits, mix.value, -np.inf)) == 0)
            self._dive(*select((nodes, constraints, point, accuracy), dives))
            children, can = halves(blocks, *select((nodes, rows, mix, point.loss), splits))
            fits = can & (np.cumsum(can) <= room)
            parts.append(select(children, np.tile(fits, 2)))
            lacks_room[splits], splits[splits] = can & ~fits, fits
        is_left = is_open & ~splits & ~lacks_room
        if (stays := is_left & ~is_stalled).any():
            going, constraints, accuracy, spare, totals = select(
                (nodes, constraints, accuracy, spare, mix.totals), stays
            )
            parts.append(self._moved(self._priced(going, constraints, accuracy, spare), totals))
        return Outcome(
            joined(*parts), select(nodes, is_left & is_stalled), select(nodes, lacks_room)
        )

    def _utility(self, nodes: Nodes, accuracy: Floats) -> Utility:
        low, high, near = nodes.totals.swapaxes(0, 1)
        scene = Scene(low, high, near, nodes.level, accuracy / 10)
        return utility_of(self._blocks.problem.take(nodes.instance), scene)

    def _mixed(
        self, nodes: Nodes, constraints: Rows, accuracy: Floats
    ) -> tuple[Mix, Rounded, Rows]:
        """Find the best mix, and try the points near it."""
        blocks, utility = self._blocks, self._utility(nodes, accuracy)
        rows, mix = (
            constraints.then(utility.rows),
            best_mix(blocks, nodes, constraints, utility, accuracy),
        )
        point = rounded(blocks, nodes, rows, mix)
        for power in [
            refitted(blocks, nodes, mix, point.power),
            *[point.power] * blocks.has_levels,
        ]:
            index, x = nodes.instance, blocks.point(power)
            if len(np.unique(index)) < len(index):
                x, value = blocks.problem.confirm(index, x)
                index, x = select((index, x), ranks(index, value) == 0)
            self._results.accept(index, x)
        return mix, point, rows

    def _dive(self, nodes: Nodes, constraints: Rows, point: Rounded, accuracy: Floats) -> None:
        """Keep the blocks that lose by rounding as they are, and let the others make up for it."""
        for _ in range(_DIVES):
            is_lossy, value = (
                point.loss > accuracy[:, None] / 100,
                self._results.value[nodes.instance],
            )
            goes_on = is_lossy.any(1) & (nodes.bound > self._results.goal.threshold(value))
            if not (goes_on.any() and self._results.goal.seconds_left()):
                return
            nodes = nodes._replace(
                power=np.where(is_lossy[:, None, :, None], point.power[:, None], nodes.power),
                rates=np.where(is_lossy[:, None, :, None], point.rates[:, None], nodes.rates),
                reach=np.ones_like(nodes.reach),
            )
            nodes, constraints, accuracy = select((nodes, constraints, accuracy), goes_on)
            point = self._mixed(nodes, constraints, accuracy)[1]

    def _priced(self, nodes: Nodes, constraints: Rows, accuracy: Floats, spare: Floats) -> Nodes:
        """Add points at the new prices. Where guesses gain too little to matter, prove a bound."""
        gain = self._guessed(nodes, constraints.then(self._utility(nodes, accuracy).rows))[1]
        nodes = nodes._replace(doubt=gain, idle=nodes.idle + (gain >= 0.9 * nodes.doubt))
        proves = (gain < 0.6 * spare) | (nodes.idle % 4 == 3) | self._blocks.has_closed_form
        if proves.any():
            tolerance = np.maximum(spare - gain, gain / 4) / 2
            proven = self._proven(*select((nodes, constraints, accuracy, tolerance), proves))
            for whole, part in zip(nodes, proven, strict=True):
                whole[proves] = part
        return nodes

    def _moved(self, nodes: Nodes, totals: Floats) -> Nodes:
        """Follow the totals of the last mix, but not in a jump: they set the scale of the rows."""
        near = nodes.totals[:, 2]
        near = totals.clip(near / 3, np.where(near > 0, 3 * near, np.inf))
        price = self._utility(nodes, nodes.doubt).repriced(nodes.price, near)
        return nodes._replace(price=price, totals=np.hstack([nodes.totals[:, :2], near[:, None]]))

    def _prices(self, nodes: Nodes, rows: Rows) -> tuple[Prices, Floats]:
        """Return the prices on rates and powers, and what each known point gains at them."""
        totals = (np.einsum("nr,nrk->nk", nodes.price, x) for x in (rows.rate, rows.power))
        prices = Prices._make(map(self._blocks.spread, totals))
        return prices, prices.gain(nodes.rates, nodes.power)

    def _guessed(self, nodes: Nodes, rows: Rows) -> tuple[Floats, Floats]:
        """Add a guess to each block. Return it, and what the guesses gain over the known points."""
        prices, known = self._prices(nodes, rows)
        best = np.take_along_axis(nodes.power, known.argmax(1)[:, None, :, None], 1)[:, 0]
        power = guess_blocks(self._blocks, nodes.instance, (nodes.low, nodes.high), prices, best)
        power, rates = self._insert(nodes, power, known)
        gain = np.maximum(prices.gain(rates[:, None], power[:, None])[:, 0] - known.max(1), 0)
        return np.where(gain[..., None] > 0, power, best), gain.sum(1)

    def _proven(
        self, nodes: Nodes, constraints: Rows, accuracy: Floats, tolerance: Floats
    ) -> Nodes:
        """Bound the nodes at their prices, and add each block's best point."""
        results, index, utility = self._results, nodes.instance, self._utility(nodes, accuracy)
        prices, known = self._prices(nodes, constraints.then(utility.rows))
        each, place, count = np.unique(index, return_inverse=True, return_counts=True)
        left = results.goal.max_boxes - results.boxes[each]
        box, boxes = (nodes.low, nodes.high), (left / count)[place]
        found = price_blocks(self._blocks, index, box, prices, tolerance, boxes, self._run)
        results.spend(each, np.minimum(np.bincount(place, found.boxes), left).astype(int))
        self._insert(nodes, found.power, known)

        fixed, own = np.split(nodes.price, [len(constraints.need.T)], 1)
        terms = np.hstack([found.bound, -fixed * constraints.need])
        bound = utility.ceiling(own, terms.sum(1) + MARGIN * abs(terms).sum(1))
        bound = np.where((found.bound == -np.inf).any(1), -np.inf, bound)
        doubt = nodes.doubt + np.nan_to_num(found.bound - known.max(1), posinf=0, neginf=0).sum(1)
        gap = nodes.bound - np.fmax(results.value[index], nodes.level - doubt)
        idle = np.where(nodes.bound - bound > 0.02 * gap, 0, nodes.idle + 1)
        return nodes._replace(bound=np.fmin(nodes.bound, bound), doubt=doubt, idle=idle)

    def _insert(self, nodes: Nodes, power: Floats, known: Floats) -> tuple[Floats, Floats]:
        """Put a feasible point in place of its block's worst. Return it, with rates of 0 if not."""
        is_given = ~np.isnan(power).any(2)
        power, rates, feasible = self._blocks.confirm(nodes.instance, power)
        feasible &= is_given & ((nodes.low <= power) & (power <= nodes.high)).all(2)
        node, block = np.nonzero(feasible)
        column = np.where((nodes.power == power[:, None]).all(3), -np.inf, known).argmin(1)
        at = node, column[node, block], block
        nodes.power[at], nodes.rates[at] = power[node, block], rates[node, block]
        return np.where(feasible[..., None], power, nodes.high), rates * feasible[..., None]
