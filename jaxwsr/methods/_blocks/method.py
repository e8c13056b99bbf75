"""The default for links that share only budgets and minimum rates across blocks."""

import math
import time

import numpy as np

from jaxwsr._core.arrays import Indices
from jaxwsr._core.batch import page_size
from jaxwsr._objectives import GlobalEfficiency, Objective, PricedRate, SumRate
from jaxwsr._tracking.results import Results
from jaxwsr.methods._base import Method, Run
from jaxwsr.methods._blocks.blocks import BlockProblem, Blocks
from jaxwsr.methods._blocks.iterations import Iteration
from jaxwsr.methods._blocks.search import BranchAndPrice
from jaxwsr.models._base import Model
from jaxwsr.models._multicarrier.system import MulticarrierSystem
from jaxwsr.models._network import parts
from jaxwsr.models._network.network import Network
from jaxwsr.models._program.evaluator import Program

# A smaller network is searched faster as a whole, unless its links only disturb themselves.
_FEWEST_LINKS = 13
_WMMSE_ITERATIONS = 100
# About how long the kernels compile, WMMSE takes for each power, and it may go on past the limit.
_COMPILING_SECONDS, _WMMSE_SECONDS, _GRACE_SECONDS = 5, 3e-5, 0.1


class PricedBlocks(Method[BlockProblem]):
    """Branch and price, on the channels of a multicarrier model or the parts of a network."""

    _own_name, _system = "priced-blocks", MulticarrierSystem

    @classmethod
    def _applies(cls, model: Model | Program, objective: Objective) -> bool:
        if not isinstance(model, Network):
            return super()._applies(model, objective)
        if model.listens_to or not isinstance(objective, SumRate | PricedRate | GlobalEfficiency):
            return False
        is_distorted = model.links > 3 and model.self_interference.any()
        if not (model.links >= _FEWEST_LINKS or is_distorted):
            return False
        largest = np.bincount(parts.labels(model)).max()
        return bool(largest <= (2 / 3 * model.links if model.links >= _FEWEST_LINKS else 1))

    def _prove(self, problem: BlockProblem, results: Results, run: Run) -> None:
        blocks, index = Blocks(problem), np.flatnonzero(results.unproven())
        # If the search may not get past its compilation, WMMSE goes first.
        seconds = _COMPILING_SECONDS + _WMMSE_SECONDS * len(index) * math.prod(blocks.shape)
        is_short = results.goal.seconds_left() < seconds
        left = _try_wmmse(blocks, results, index) if is_short else index
        self._search(blocks, results, run, index)
        _try_wmmse(blocks, results, left)

    def _search(self, blocks: Blocks, results: Results, run: Run, index: Indices) -> None:
        BranchAndPrice(blocks, results, run).run(index)


def _try_wmmse(blocks: Blocks, results: Results, index: Indices) -> Indices:
    """No unproven instance is to end below WMMSE. Return those for which there was no time."""
    index, size = index[results.unproven(index)], page_size(16 * math.prod(blocks.shape))
    deadline = time.monotonic() + max(results.goal.seconds_left(), _GRACE_SECONDS)
    while len(index) and time.monotonic() < deadline:
        page, index = np.split(index, [size])
        results.accept(page, Iteration(blocks, page).wmmse(None, _WMMSE_ITERATIONS))
        if results.goal.interrupted.is_set():
            break
    return index
