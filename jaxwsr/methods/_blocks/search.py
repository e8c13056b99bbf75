"""Branch and price.

At any prices on the shared rows the blocks are independent, so their priced optima, solved as one
batch, give a bound. The best mix of the points seen so far gives the next prices. Where even the
best prices leave a gap, some block is mixed from far-apart points, and its range is split.
"""

import numpy as np

from jaxwsr._core.arrays import Indices
from jaxwsr._tracking.results import MEMORY, Results
from jaxwsr.methods._base import Run
from jaxwsr.methods._blocks.blocks import Blocks
from jaxwsr.methods._blocks.nodes import OpenNodes, ranks
from jaxwsr.methods._blocks.roots import COLUMNS, roots
from jaxwsr.methods._blocks.rounds import PATIENCE, Rounds

# The entries of a round's known points, and the most blocks that one instance has in a round.
_ROUND, _ONE_INSTANCE = 2**18, 2048


class BranchAndPrice:
    """Each round takes the best nodes of many instances."""

    def __init__(self, blocks: Blocks, results: Results, run: Run) -> None:
        self._blocks, self._results, self._rounds = blocks, results, Rounds(blocks, results, run)
        self._nodes, self._progress = OpenNodes(run.resources.memory), run.progress
        count, width = blocks.shape
        self._room, self._each = max(1, _ROUND // (count * width * COLUMNS)), _ONE_INSTANCE // count
        # For each instance, its rounds so far, and the highest bound of a node that is not open.
        self._age = np.zeros(len(results.value), np.intp)
        self._closed = np.full(len(results.value), -np.inf)

    @np.errstate(all="ignore")
    def run(self, waiting: Indices) -> None:
        nodes = self._nodes
        while len(waiting := self._admit(waiting)) or len(nodes):
            self._prune()
            self._progress.update(self._results)
            rank = ranks(nodes.instances, nodes.bounds)
            order = np.lexsort((self._age[nodes.instances], rank))
            if len(chosen := order[rank[order] <= self._each][: self._room]):
                room, taken = nodes.room, nodes.take(chosen)
                self._age[taken.instance] += 1
                going, stalled, unsplit = self._rounds.advance(taken, room)
                nodes.put(going)
                self._results.stop(unsplit.instance, MEMORY)
                for each in stalled, unsplit:
                    np.maximum.at(self._closed, each.instance, each.bound)

    def _admit(self, waiting: Indices) -> Indices:
        """Begin new instances once the last ones are done or have proved hard. Return the rest."""
        young = np.count_nonzero(self._age[np.unique(self._nodes.instances)] < 2 * PATIENCE)
        if young > self._room // 2:
            return waiting
        new, waiting = np.split(waiting, [min(self._room - young, self._nodes.room // 2)])
        if len(new := new[self._results.may_go_on(new)]):
            self._nodes.put(roots(self._blocks, self._results, new))
        return waiting

    def _prune(self) -> None:
        """Enter the bounds, and drop the nodes that are proven or whose instances must stop."""
        results, instance, bound = self._results, self._nodes.instances, self._nodes.bounds
        is_proven = bound <= results.goal.threshold(results.value[instance])
        np.maximum.at(self._closed, instance[is_proven], bound[is_proven])
        index, place = np.unique(instance, return_inverse=True)
        highest = self._closed[index]
        np.maximum.at(highest, place, bound)
        results.tighten(index, highest)
        self._nodes.drop(is_proven | ~results.may_go_on(index)[place])
