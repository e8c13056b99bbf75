"""The sum rate when each link takes one channel, and the links share no budget.

Let ``f[S, c]`` be the optimum of the links S on channel c. The answer is the best partition of the
links. Subsets are solved by size, and only those that lie in a partition that may beat the best.
"""

import numpy as np

from jaxwsr._core.arrays import Floats, Indices, Mask
from jaxwsr._core.batch import pages
from jaxwsr._objectives import Objective, SumRate
from jaxwsr._tracking.results import Results
from jaxwsr.methods._base import Run
from jaxwsr.methods._blocks.blocks import Blocks
from jaxwsr.methods._blocks.method import PricedBlocks
from jaxwsr.methods._partition import subsets
from jaxwsr.methods._partition.groups import COARSE, Groups
from jaxwsr.methods._partition.moves import move_links
from jaxwsr.models._base import Model
from jaxwsr.models._multicarrier.model import Multicarrier
from jaxwsr.models._program.evaluator import Program

# The entries in the table of one instance, and in that of those that are worked on together.
_LARGEST_TABLE, _PAGE = 2**22, 2**17
# Up to this many links, the subsets give a good point soon enough.
_FEW_LINKS = 12


class Partition(PricedBlocks):
    """For more links than a table holds, it finds the point and leaves the bound to prices."""

    _own_name, _objective = "partition", SumRate

    @classmethod
    def _applies(cls, model: Model | Program, objective: Objective) -> bool:
        return (
            isinstance(model, Multicarrier)
            and model.one_channel
            and not (model.one_link or model._totals.row_count or model.min_sum_rate)
            and model.network.listens_to is None
            and super()._applies(model, objective)
        )

    def _search(self, blocks: Blocks, results: Results, run: Run, index: Indices) -> None:
        groups, (channels, links) = Groups(blocks, results, run), blocks.shape
        entries = channels * 2**links
        size = max(1, _PAGE // (channels * links**2))
        for page in pages(len(index), size) if links > _FEW_LINKS else ():
            if len(page := index[page][results.may_go_on(index[page])]):
                move_links(blocks, groups, results, page)
        if entries > _LARGEST_TABLE:
            super()._search(blocks, results, run, index)
            return
        for page in map(index.take, pages(len(index), max(1, _PAGE // entries))):
            if len(page := page[results.may_go_on(page)]):
                _by_subsets(blocks, groups, results, page)


def _by_subsets(blocks: Blocks, groups: Groups, results: Results, index: Indices) -> None:
    channels, links = blocks.shape
    bits, sizes = 1 << np.arange(links), np.bitwise_count(np.arange(2**links))[:, None, None]
    table = np.full((2**links, len(index), channels), np.inf)
    alone = blocks.shaped(blocks.networks.ceiling[blocks.places(index)])
    table[0], table[bits] = 0, np.moveaxis(alone * blocks.problem.system.weights[index, None], 2, 0)
    is_final = np.zeros(table.shape, bool)
    may_be_silent = not blocks.problem.system.model.min_rate.any()

    def tighten(is_wanted: Mask, rtol: float) -> bool:
        """Solve these subsets where an instance may go on, and tell whether there were any."""
        is_wanted = is_wanted & (table > -np.inf) & results.may_go_on(index)[:, None]
        subset, row, channel = at = np.nonzero(is_wanted & (sizes > 0))
        if len(row):
            found = groups.solve(index[row], channel, subset[:, None] & bits > 0, rtol)
            table[at] = np.minimum(table[at], found.bound)
            is_final[at] = ~found.lacks_boxes & (rtol == 0)
            subsets.extend(table, int(sizes[subset].min()) + 1)
            if may_be_silent:
                subsets.inherit(table)
        return bool(len(row))

    def try_best(table: Floats) -> None:
        if results.may_go_on(index).any():
            chosen = subsets.best_partition(table, results.goal.seconds_left)
            groups.enter(index, chosen[..., None] & bits > 0)

    def is_promising() -> Mask:
        if not results.may_go_on(index).any():
            return np.zeros(table.shape, bool)
        best = subsets.best_with_each(table, results.goal.seconds_left)
        results.tighten(index, best.max((0, 2)))
        return best > results.goal.threshold(results.value[index])[:, None]

    # Until the channels can take all links, no subset can be ruled out.
    first = min(links, -(-links // channels) + 1)
    subsets.extend(table, 2)
    tighten((sizes <= first) | (may_be_silent & (sizes == links)), COARSE)
    try_best(np.where(sizes <= first, table, -np.inf))
    is_wanted = is_promising()
    for size in range(first + 1, links + 1):
        if tighten(is_wanted & (sizes == size), COARSE):
            is_wanted = is_promising()
    while tighten(is_wanted & ~is_final, 0):
        try_best(table)
        is_wanted = is_promising()
    if results.unproven(index).any():
        results.tighten(index, subsets.bound_by_prices(table))
    results.may_go_on(index)
