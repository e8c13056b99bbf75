"""What a round does to some nodes: it mixes their points, and then splits or prices them."""

from typing import NamedTuple

import numpy as np

from jaxwsr._core.arrays import EPS, MARGIN, Floats, Indices, select
from jaxwsr._tracking.results import Results
from jaxwsr.methods._base import Run
from jaxwsr.methods._blocks import points
from jaxwsr.methods._blocks.blocks import Blocks, Rows
from jaxwsr.methods._blocks.master import Mixture, best_mix, sizes_of
from jaxwsr.methods._blocks.nodes import Nodes, joined, ranks
from jaxwsr.methods._blocks.pricing import price_blocks
from jaxwsr.methods._blocks.rounding import Rounded, refitted, rounded
from jaxwsr.methods._blocks.splitting import halves
from jaxwsr.methods._blocks.utility import utility_of

# A node is split or given up after this many rounds without headway, and one for each row.
PATIENCE = 12
_DIVES = 3
# The share of a node's size that rounding may hide. Beside far larger prices on the constraints, it
# hides the whole objective.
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

    def advance(self, nodes: Nodes, room: int) -> Outcome:
        """Make one round, which may add so many nodes."""
        blocks, results, goal = self._blocks, self._results, self._results.goal
        constraints, value = blocks.constraints(nodes.instance), results.value[nodes.instance]
        rows = constraints.then(utility_of(blocks, nodes, nodes.doubt).rows)
        sizes = nodes.price * sizes_of(rows, nodes)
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

    def _mixed(
        self, nodes: Nodes, constraints: Rows, accuracy: Floats
    ) -> tuple[Mixture, Rounded, Rows]:
        """Find the best mix, and try the points near it."""
        blocks, utility = self._blocks, utility_of(self._blocks, nodes, accuracy)
        rows = constraints.then(utility.rows)
        mix = best_mix(blocks, nodes, constraints, utility, accuracy)
        point = rounded(blocks, nodes, rows, mix)
        self._offer(nodes.instance, refitted(blocks, nodes, mix, point.power))
        if blocks.has_levels:
            self._offer(nodes.instance, point.power)
        return mix, point, rows

    def _offer(self, index: Indices, power: Floats) -> None:
        """Enter the best of each instance's points."""
        x = self._blocks.point(power)
        if len(np.unique(index)) < len(index):
            x, value = self._blocks.problem.confirm(index, x)
            index, x = select((index, x), ranks(index, value) == 0)
        self._results.accept(index, x)

    def _dive(self, nodes: Nodes, constraints: Rows, point: Rounded, accuracy: Floats) -> None:
        """Keep the blocks that lose by rounding as they are, and let the others make up for it."""
        for _ in range(_DIVES):
            is_lossy = point.loss > accuracy[:, None] / 100
            value = self._results.value[nodes.instance]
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
        rows = constraints.then(utility_of(self._blocks, nodes, accuracy).rows)
        gain = points.add_guesses(self._blocks, nodes, rows)[1]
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
        price = utility_of(self._blocks, nodes, nodes.doubt).repriced(nodes.price, near)
        return nodes._replace(price=price, totals=np.hstack([nodes.totals[:, :2], near[:, None]]))

    def _proven(
        self, nodes: Nodes, constraints: Rows, accuracy: Floats, tolerance: Floats
    ) -> Nodes:
        """Bound the nodes at their prices, and add each block's best point."""
        blocks, results, index = self._blocks, self._results, nodes.instance
        utility = utility_of(blocks, nodes, accuracy)
        prices, known = points.prices_of(blocks, nodes, constraints.then(utility.rows))
        each, place, count = np.unique(index, return_inverse=True, return_counts=True)
        left = results.goal.max_boxes - results.boxes[each]
        box, boxes = (nodes.low, nodes.high), (left / count)[place]
        found = price_blocks(blocks, index, box, prices, tolerance, boxes, self._run)
        results.spend(each, np.minimum(np.bincount(place, found.boxes), left).astype(int))
        points.add(blocks, nodes, found.power, known)

        fixed, own = np.split(nodes.price, [len(constraints.need.T)], 1)
        terms = np.hstack([found.bound, -fixed * constraints.need])
        bound = utility.ceiling(own, terms.sum(1) + MARGIN * abs(terms).sum(1))
        bound = np.where((found.bound == -np.inf).any(1), -np.inf, bound)
        doubt = nodes.doubt + np.nan_to_num(found.bound - known.max(1), posinf=0, neginf=0).sum(1)
        gap = nodes.bound - np.fmax(results.value[index], nodes.level - doubt)
        idle = np.where(nodes.bound - bound > 0.02 * gap, 0, nodes.idle + 1)
        return nodes._replace(bound=np.fmin(nodes.bound, bound), doubt=doubt, idle=idle)
