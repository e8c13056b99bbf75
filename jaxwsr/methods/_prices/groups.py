"""Bound a large sparse network by the optima of its parts.

Silencing all links outside a group raises every rate inside it, and keeps every constraint. So the
optimum is at most the sum of the groups' optima, and equals it if the groups do not interfere.
"""

import dataclasses
from functools import partial
from itertools import chain
from typing import TypeAlias

import jax
import numpy as np

from jaxwsr._core.arrays import EPS, Floats, Indices, Mask
from jaxwsr._tracking.nested import CappedResults
from jaxwsr._tracking.results import ALL, BOXES, Results
from jaxwsr.methods._base import Run
from jaxwsr.methods._prices.boxes import PriceKernels
from jaxwsr.methods._prices.partition import partition
from jaxwsr.models._network import signals
from jaxwsr.models._network.network import Network
from jaxwsr.models._network.scaled import Scaled
from jaxwsr.models._plain import instances_where
from jaxwsr.models._problem import ModelProblem, NetworkProblem

# Networks up to this size are searched whole.
_SMALL = 16
# A network is sparse if ``Σ sinr / (1 + sinr)`` at full power is at least this.
_SPARSE = 4
_FIRST_SIZE = 7
# Groups are solved only if their bound can close at least this share of the gap.
_LEAST_GAIN = 0.1
# Each round takes this many times the boxes of the last, and the whole network gets one share.
_GROWTH = 4

_Partitions: TypeAlias = dict[int, list[Indices]]


def bound_by_groups(problem: NetworkProblem, results: Results, run: Run) -> None:
    """Take turns between the whole and ever fewer groups, for as long as those promise a gain.

    The whole goes first, so that an easy network pays nothing. Its search begins anew in each
    round, which wastes a third of the last one.
    """
    if problem.links <= _SMALL:
        return
    sparse = instances_where(problem, _is_sparse)
    plans = {int(index): _Plan(problem, results, index) for index in sparse}
    # The more links, the less likely is a proof that does not come at once.
    boxes = max(4 * problem.links, 2**15 * 20**4 // problem.links**4)
    boxes = int(min(boxes, results.goal.max_boxes / _GROWTH))
    while plans and boxes < results.goal.max_boxes and results.goal.seconds_left():
        run(PriceKernels(problem), whole := CappedResults(results, boxes))
        whole.lift()
        boxes = max(1, _GROWTH * boxes)
        _advance(
            problem, results, run, plans, min(boxes - boxes // _GROWTH, results.goal.max_boxes)
        )


class _Plan:
    """An instance's partitions, from the smallest groups to two thirds of the network."""

    def __init__(self, problem: NetworkProblem, results: Results, index: Indices) -> None:
        self._problem, self._results, self._index = problem, results, np.array([index])
        self.size, self._largest = _FIRST_SIZE, 2 * problem.links // 3
        self._fewest = problem.links + 1

    def groups(self) -> list[Indices] | None:
        """Return the next partition that is worth solving, if there is one."""
        links, results = self._problem.links, self._results
        if self.size > self._largest or not results.unproven(self._index)[0]:
            return None
        data = self._problem.system.scaled(self._index)
        cut = partial(partition, data.direct[0], _coupling(data)[0])
        if self.size == _FIRST_SIZE and not self._promises(cut(self._largest)):
            return None
        while self.size <= self._largest and results.goal.seconds_left():
            if (
                links / self.size <= self._fewest - 1
                and len(found := cut(self.size)) < self._fewest
            ):
                if self._promises(found):
                    return found
                self._fewest = len(found)
            self.size += 1
        return None

    def done(self, groups: list[Indices]) -> None:
        self._fewest = len(groups)

    def _promises(self, groups: list[Indices]) -> bool:
        """The groups' bound is at least what the incumbent gives them, each by itself."""
        results, (index,) = self._results, self._index
        if results.value[index] == -np.inf:
            return True
        parts, links = _parts(self._problem, {index: groups}, max(map(len, groups)))
        floor = parts.confirm(np.arange(len(groups)), results.x[index, links])[1].sum()
        bound = results.bound[index]
        return bool(bound - floor >= _LEAST_GAIN * (bound - results.value[index]))


def _advance(
    problem: NetworkProblem, results: Results, run: Run, plans: dict[int, _Plan], boxes: float
) -> None:
    """Solve groups until each instance has had this many boxes. Drop the plans that are done."""
    going = set(plans)
    while going and results.goal.seconds_left():
        by_width: dict[int, _Partitions] = {}
        for index in sorted(going):
            if (groups := plans[index].groups()) is None:
                del plans[index]
            elif results.boxes[index] + len(groups) <= boxes:
                by_width.setdefault(_width(plans[index].size, problem.links), {})[index] = groups
        going.clear()
        for width, partitions in by_width.items():
            for index in _solve_groups(problem, results, run, partitions, width, boxes).tolist():
                plans[index].done(partitions[index])
                going.add(index)


def _coupling(data: Scaled) -> Floats:
    """Return one gain for each pair of links, to choose groups by. A rival counts as very loud."""
    cross: Floats = data.cross if data.receivers is None else data.receivers.cross.max(1)
    return cross if data.rivals is None else cross + data.rivals * data.direct[..., None]


def _is_sparse(data: Scaled) -> Mask:
    sparse: Mask = (data.direct / (data.direct + 1 + _coupling(data).sum(2))).sum(1) >= _SPARSE
    return sparse


def _parts(
    problem: NetworkProblem, partitions: _Partitions, width: int
) -> tuple[NetworkProblem, Indices]:
    """Return all groups as one batch, and each one's links. Idle links fill it to this width."""
    index = np.array(list(partitions)).repeat([len(each) for each in partitions.values()])
    members = np.zeros((len(index), problem.links), bool)
    for row, group in zip(members, chain(*partitions.values()), strict=True):
        row[group] = True
    links = np.argsort(~members, kind="stable")[:, :width]
    return restricted(problem, index, links, np.take_along_axis(members, links, 1)), links


def _solve_groups(
    problem: NetworkProblem,
    results: Results,
    run: Run,
    partitions: _Partitions,
    width: int,
    boxes: float,
) -> Indices:
    """Enter the groups' sums in the results, and return the instances that had boxes enough."""
    index = np.array(list(partitions))
    counts = np.array([len(each) for each in partitions.values()])
    parts, links = _parts(problem, partitions, width)

    # The groups share what is left of the boxes, and their gaps add up to less than the tolerance.
    goal, most = results.goal, int(counts.max())
    allowed = ((boxes - results.boxes[index]) // counts).repeat(counts).astype(np.int64)
    goal = dataclasses.replace(
        goal, atol=goal.atol / (2 * most), rtol=goal.rtol / 2, max_boxes=allowed.max()
    )
    found = Results(parts, goal)
    found.spend(ALL, withheld := allowed.max() - allowed)
    run(PriceKernels(parts), found)

    power = np.zeros((len(links), problem.links))
    np.put_along_axis(power, links, found.x, axis=1)
    # With a cost on power, a group's bound may be negative.
    raised = found.bound * (1 + np.sign(found.bound) * (most + 1) * EPS)
    stopped = found.unproven() & (found.cause == BOXES)
    x, value, bound, spent, short = (
        np.add.reduceat(column, counts.cumsum() - counts)
        for column in (power, found.value, raised, found.boxes - withheld, stopped)
    )
    results.spend(index, spent)
    results.tighten(index, bound)
    results.accept(index[value > -np.inf], x[value > -np.inf])
    finished: Indices = index[short == 0]
    return finished


def restricted(
    problem: NetworkProblem, index: Indices, links: Indices, used: Mask
) -> NetworkProblem:
    """Return these instances with only ``links[instance]``. Those not ``used`` stay off."""
    network = _with_links(problem.system.given._take(problem.shape, index), links)
    objective = jax.tree.map(lambda x: np.take_along_axis(x, links, 1) * used, problem.take(index))
    network = network._unchecked(
        min_rate=network.min_rate * used, power_floor=network.power_floor * used
    )
    return ModelProblem(network, objective, type(problem.system))


def _with_links(network: Network, links: Indices) -> Network:
    """Keep ``links[instance]`` of each instance, in a flat batch as `Model._take` returns it."""
    rows = np.arange(len(links))[:, None]
    names = "max_power", "min_rate", "sinr_gap", "power_floor", "sinr_cap"
    fields = {name: getattr(network, name)[rows, links] for name in names}
    receivers = links
    if network.listens_to is not None:
        table = signals.members(network)
        receivers = np.hstack(list(table[:, links]))
        fields["listens_to"] = np.tile(np.arange(links.shape[1]), len(table))
    fields |= {
        name: getattr(network, name)[rows, receivers] for name in ("noise", "self_interference")
    }
    fields["gains"] = network.gains[rows[..., None], receivers[..., None], links[:, None]]
    if network.budget is not None:
        shares, limits = network.budget
        fields["budget"] = np.take_along_axis(shares, links[:, None], axis=2), limits
    return network._with(**fields)


def _width(size: int, links: int) -> int:
    """Pad groups with idle links to one of few widths, since each width is compiled anew."""
    width = max(_SMALL, size + -size % 8)
    return width if 1.5 * width < links else links
