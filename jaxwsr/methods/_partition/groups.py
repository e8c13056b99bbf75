"""Solve groups of links that have a channel to themselves."""

import dataclasses
from typing import NamedTuple

import numpy as np

from jaxwsr._core.arrays import Floats, Indices, Mask
from jaxwsr._core.batch import page_size, pages, pick
from jaxwsr._objectives import SumRate
from jaxwsr._tracking.goal import Goal
from jaxwsr._tracking.results import ALL, BOXES, MEMORY, Results
from jaxwsr.methods._base import Run
from jaxwsr.methods._blocks.blocks import Blocks
from jaxwsr.methods._blocks.nodes import ranks
from jaxwsr.methods._nested import solved
from jaxwsr.models._network import parts

# Groups are solved to this share at first, since most only need to be ruled out.
COARSE = 1e-2
# Groups are filled up to one of these sizes, since each takes a compilation.
_WIDTHS = np.array([4, 5, 6, 8, 12, 16, 24, 32, 64, 128, 256])


class Optima(NamedTuple):
    """For each group, its powers ``[group, link]``, their value and a bound."""

    power: Floats
    value: Floats
    bound: Floats
    lacks_boxes: Mask


class Groups:
    """Counts their boxes, and enters the points that partitions give."""

    def __init__(self, blocks: Blocks, results: Results, run: Run) -> None:
        self._blocks, self._results, self._run = blocks, results, run

    def solve(self, index: Indices, channel: Indices, is_member: Mask, rtol: float) -> Optima:
        """Solve to this share, or for 0 so that the sum over the channels meets the goal."""
        results, (channels, links) = self._results, self._blocks.shape
        goal = results.goal.halved().halved()
        atol = goal.atol / min(channels, links)
        goal = dataclasses.replace(goal, atol=atol, rtol=max(rtol, goal.rtol))
        left = goal.max_boxes - results.boxes[index] - ranks(index, 0.0 * index)
        boxes = np.ceil(left / np.bincount(index)[index]).clip(0)
        power, lacks_boxes = np.zeros((len(index), links + 1)), np.zeros(len(index), bool)
        value, bound = np.full(len(index), -np.inf), np.full(len(index), np.inf)
        widths = np.minimum(_WIDTHS[np.searchsorted(_WIDTHS, is_member.sum(1))], links)
        # The few groups of all links go first, since they bound all others.
        for width in np.roll(np.unique(widths), int(widths.max() == links)).tolist():
            rows = np.flatnonzero(widths == width)
            for page in map(rows.take, pages(len(rows), 32 * page_size(links**2))):
                if not goal.seconds_left():
                    break
                members = parts.listed(is_member[page], width)
                part = self._solved(index[page], channel[page], members, goal, boxes[page])
                power[page[:, None], members] = np.nan_to_num(part.x)
                value[page], bound[page] = part.value, part.bound
                lacks_boxes[page] = part.unproven() & (part.cause == BOXES)
        return Optima(power[:, :-1], value, bound, lacks_boxes)

    def _solved(
        self, index: Indices, channel: Indices, members: Indices, goal: Goal, boxes: Floats
    ) -> Results:
        system, networks = self._blocks.problem.system, self._blocks.networks
        places = index * self._blocks.shape[0] + channel
        least = pick(system.model.min_rate, system.shape, index, system.links)
        network = networks.given._take(networks.shape, places)._unchecked(min_rate=least)
        weights, alone = (
            np.take_along_axis(np.pad(x, [(0, 0), (0, 1)]), members, 1)
            for x in (system.weights[index], networks.ceiling[places])
        )
        worth = np.median(np.vecdot(weights, alone)) + 1e-300
        run = self._run.for_tolerance(max(goal.rtol, goal.atol / worth))
        found = solved(parts.among(network, members), SumRate(weights), goal, run, boxes)
        self._results.spend(ALL, np.bincount(index, found.boxes, len(system.weights)).astype(int))
        self._results.stop(index[found.unproven() & (found.cause == MEMORY)], MEMORY)
        return found

    def enter(self, index: Indices, is_member: Mask) -> Optima:
        """Solve the groups ``[instance, channel, link]`` of a partition, and try their powers."""
        instance, channel = np.indices(is_member.shape[:2]).reshape(2, -1)
        found = self.solve(index[instance], channel, is_member[instance, channel], 0)
        self._results.accept(index, found.power.reshape(len(index), -1))
        return found
