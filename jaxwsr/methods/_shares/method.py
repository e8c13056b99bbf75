"""Apply the share bound where the numbers promise that it is tight, and probe what it leaves."""

import jax
import numpy as np

from jaxwsr._core.arrays import Floats, Indices, Mask, below, select
from jaxwsr._core.batch import page_size, pages
from jaxwsr._tracking.nested import CappedResults
from jaxwsr._tracking.results import Results
from jaxwsr.methods._base import ANY_TOPOLOGY, Run
from jaxwsr.methods._prices.boxes import PriceKernels
from jaxwsr.methods._shares.bound import Gains, Sharing, share_bound
from jaxwsr.methods._shares.descent import descend_all
from jaxwsr.models._network.scaled import Scaled
from jaxwsr.models._plain import instances_where
from jaxwsr.models._problem import NetworkProblem

# Smaller networks are proven by branching.
_FEWEST_LINKS = 12
# At full power, the mean of ``sinr / (1 + sinr)`` must be at least this. And on average, the
# strongest interferer must make up at most this share of the noise and interference.
_LEAST_CLARITY, _MOST_DOMINANCE = 0.25, 0.25
_ROUNDS, _PROBE_ROUNDS = 24, 6
# Rounds are repeated while they take this share off the excess over the threshold.
_FAIR_GAIN = 0.3
# Probing is tried on a gap of up to this share of the value. It goes on while a level takes this
# share off the excess, but is forgiven so many that do not.
_WIDEST_GAP, _LEAST_GAIN, _PATIENCE = 0.04, 0.03, 2
# A gap up to this mostly closes in the end. It is forgiven a level for so many links, since
# branching gets dearer with each.
_NARROW_GAP, _LINKS_FOR_A_LEVEL = 0.01, 3
# A probe covers this share of the way to the incumbent, and this much less after each that fails.
_DEPTH, _RETREAT = 0.3, 0.6


def bound_by_shares(problem: NetworkProblem, results: Results, run: Run) -> None:
    """Tighten the bounds of the instances that have no dominant interferers."""
    if problem.links < _FEWEST_LINKS or problem.model._restrictions() & ANY_TOPOLOGY:
        return
    if not len(diffuse := instances_where(problem, _is_diffuse)):
        return
    # This finds the incumbents, and proves the networks whose interference hardly matters.
    run(PriceKernels(problem), first := CappedResults(results, min(4, results.goal.max_boxes)))
    first.lift()
    for page in (diffuse[rows] for rows in pages(len(diffuse), page_size(problem.links**2))):
        if len(index := page[results.may_go_on(page) & (results.value[page] > -np.inf)]):
            _Shares(problem, results, run, index).prove()


def _is_diffuse(data: Scaled) -> Mask:
    interference = 1 + data.cross.sum(2)
    clarity = (data.direct / (data.direct + interference)).mean(1)
    strongest = (data.cross * (1 - np.eye(data.direct.shape[1]))).max(2)
    diffuse: Mask = (clarity >= _LEAST_CLARITY) & (
        (strongest / interference).mean(1) <= _MOST_DOMINANCE
    )
    return diffuse


class _Shares:
    """The work on some instances. The bound leaves out budgets, minimum rates, caps and costs."""

    def __init__(self, problem: NetworkProblem, results: Results, run: Run, index: Indices) -> None:
        self._results, self._run, self._index = results, run, index
        data, identity = problem.system.scaled(index), np.eye(problem.links)
        heard, weight = data.cross + data.direct[..., None] * identity, problem.terms(index).weight
        self._gains, self._unit = Gains(heard, data.cross, weight), problem.value_unit[index]
        self._best = best = results.scaled_x(index)
        shares = data.cross * best[:, None]
        shares = shares / (1 + shares.sum(2, keepdims=True)) + 1e-4 * identity + 1e-6
        low = 0 * best if data.floor is None else below(data.floor)
        self._sharing = Sharing(low, data.limit, shares, best[:, None].repeat(problem.links, 1))
        # The bound on each box, and the largest on the parts that have been cut off it.
        self._bound, self._cut = np.full((2, len(index)), [[np.inf], [-np.inf]])

    def prove(self) -> None:
        results, index = self._results, self._index
        rows = np.arange(len(index))
        while len(rows):
            rows = rows[self._descend(rows) > _FAIR_GAIN]
        value, depth = results.value[index], np.full((len(index), 2, self._best.shape[1]), _DEPTH)
        patience = np.where(self._bound - value <= _WIDEST_GAP * value, _PATIENCE + 1, 0)
        patience[self._bound - value <= _NARROW_GAP * value] = depth.shape[2] // _LINKS_FOR_A_LEVEL
        while True:
            paid = results.boxes[index] + depth[0].size < results.goal.max_boxes
            if not len(rows := np.flatnonzero(paid & (patience > 0) & results.may_go_on(index))):
                return
            for row in rows.tolist():
                depth[row] = np.where(self._probe(row, depth[row]), _DEPTH, _RETREAT * depth[row])
            patience[rows] -= ~(self._descend(rows) >= _LEAST_GAIN)

    @np.errstate(invalid="ignore")
    def _descend(self, rows: Indices) -> Floats:
        """Bound these instances, and return the share of the excess that went, or 0 at an end."""
        results, index, before = self._results, self._index[rows], self._bound[rows]
        found, bound = self._bounded(rows, select(self._sharing, rows), _ROUNDS)
        for whole, part in zip(self._sharing, found, strict=True):
            whole[rows] = part
        self._bound[rows] = np.fmin(before, bound)
        results.tighten(index, np.maximum(self._bound[rows], self._cut[rows]))
        threshold = results.goal.threshold(results.value[index])
        gain = 1 - (self._bound[rows] - threshold) / (before - threshold)
        return np.where(results.may_go_on(index), gain, 0)

    def _probe(self, row: int, depth: Floats) -> Mask:
        """Cut off each slice at an end of a power's range that cannot beat the threshold.

        Args:
            row: The instance.
            depth: ``[end, link]``, the share of the way from each end to the incumbent.

        Returns:
            Which slices were cut.
        """
        low, high, shares, points = select(self._sharing, np.array(row))
        best, each = self._best[row].clip(low, high), np.eye(len(low), dtype=bool)
        least = low + depth[0] * (best - low)
        most = np.maximum(high ** (1 - depth[1]) * best ** depth[1], high * (1 - depth[1]) ** 2)
        wide = np.concatenate([least > low, most < high * (1 - 1e-9)])
        lows = np.vstack([np.broadcast_to(low, each.shape), np.where(each, most, low)])[wide]
        highs = np.vstack([np.where(each, least, high), np.broadcast_to(high, each.shape)])[wide]
        start = Sharing(
            lows, highs, *(np.broadcast_to(x, (len(lows), *x.shape)) for x in (shares, points))
        )
        bound = np.full(len(wide), np.inf)
        bound[wide] = self._bounded(np.full(len(lows), row), start, _PROBE_ROUNDS)[1]

        cut: Mask = bound <= self._results.goal.threshold(self._results.value[self._index[row]])
        self._cut[row] = bound[cut].max(initial=self._cut[row])
        cut = cut.reshape(depth.shape)
        self._sharing.low[row] = np.where(cut[0], least, low)
        self._sharing.high[row] = np.where(cut[1], most, high)
        return cut

    def _bounded(self, rows: Indices, start: Sharing, rounds: int) -> tuple[Sharing, Floats]:
        """Improve the shares of some boxes on the device, and return them with their bounds."""
        found, bound = jax.tree.map(np.array, start), np.full(len(rows), np.inf)

        def arguments(part: Indices) -> tuple[Gains, Floats, Sharing, Indices]:
            gains, best = select((self._gains, self._best), rows[part])
            return gains, best, select(start, part), np.full(len(part), rounds)

        entries = self._best.shape[1] ** 2
        for part, better in self._run.mapped(descend_all, arguments, len(rows), entries):
            found.shares[part], found.points[part] = better.shares, better.points
            with np.errstate(all="ignore"):
                bound[part] = share_bound(select(self._gains, rows[part]), select(found, part))
            self._results.spend(self._index, np.bincount(rows[part], minlength=len(self._index)))
        return found, bound * self._unit[rows]
