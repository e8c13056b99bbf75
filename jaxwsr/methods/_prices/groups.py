"""Bound a large sparse network by the optima of its parts.

Silencing all links outside a group raises every rate inside it, and keeps every constraint. So the
optimum is at most the sum of the groups' optima, and equals it if the groups do not interfere.
"""

import dataclasses
from typing import TypeAlias

import numpy as np

from jaxwsr._search.ledger import Ledger
from jaxwsr._search.protocol import Floats, Indices, Mask
from jaxwsr.methods._base import Run
from jaxwsr.methods._prices.method import PriceMethod
from jaxwsr.methods._prices.partition import partition
from jaxwsr.models._network.repair import EPS
from jaxwsr.models._network.scaled import Scaled
from jaxwsr.models._network.system import PowerControl

# Networks up to this size are searched whole.
_SMALL = 16
# A network is sparse if ``Σ sinr / (1 + sinr)`` at full power is at least this.
_SPARSE = 4
_FIRST_SIZE = 7

_Partitions: TypeAlias = dict[int, list[Indices]]


def bound_by_groups(problem: PowerControl, ledger: Ledger, run: Run) -> None:
    """Improve the ledger with ever fewer groups, while they cost far less than the whole."""
    if problem.links <= _SMALL:
        return
    pages = [index[_is_sparse(problem.scaled(index))] for index in problem.pages()]
    # The first round searches the whole network locally, so that an early stop has a good point.
    sizes = [problem.links, *range(_FIRST_SIZE, 2 * problem.links // 3 + 1)]
    fewest = np.full(len(ledger.value), np.inf)
    for size in sizes:
        for page in pages:
            if not ledger.goal.seconds_left():
                return
            if not len(index := page[ledger.unproven()[page]]):
                continue
            data = problem.scaled(index)
            pairs = zip(data.direct, _coupling(data), strict=True)
            found = [partition(*gains, size) for gains in pairs]
            fewer = {i: each for i, each in zip(index, found, strict=True) if len(each) < fewest[i]}
            if fewer:
                _solve_groups(problem, ledger, run, fewer, size)
            if size < problem.links:
                fewest[index] = np.minimum(fewest[index], [len(each) for each in found])


def _coupling(data: Scaled) -> Floats:
    """Return one gain for each pair of links, to choose groups by. A rival counts as very loud."""
    cross: Floats = data.cross if data.receivers is None else data.receivers.cross.max(1)
    return cross if data.rivals is None else cross + data.rivals * data.direct[..., None]


def _is_sparse(data: Scaled) -> Mask:
    sparse: Mask = (data.direct / (data.direct + 1 + _coupling(data).sum(2))).sum(1) >= _SPARSE
    return sparse


def _solve_groups(
    problem: PowerControl, ledger: Ledger, run: Run, partitions: _Partitions, size: int
) -> None:
    """Solve all groups in one batch, and enter their sums in the ledger."""
    index = np.array(list(partitions))
    counts = np.array([len(each) for each in partitions.values()])
    members = np.array(
        [np.isin(range(problem.links), group) for each in partitions.values() for group in each]
    )
    links = np.argsort(~members, kind="stable")[:, : _width(size, problem.links)]
    parts = problem.restricted(index.repeat(counts), links, np.take_along_axis(members, links, 1))

    # The groups share what is left of the boxes, and their gaps add up to less than the tolerance.
    goal, most = ledger.goal, int(counts.max())
    allowed = (goal.max_boxes - ledger.boxes[index].max()) / most if size < problem.links else 0
    goal = dataclasses.replace(
        goal, atol=goal.atol / (2 * most), rtol=goal.rtol / 2, max_boxes=allowed
    )
    found = Ledger(parts, goal)
    run(PriceMethod(parts), found)

    power = np.zeros(members.shape)
    np.put_along_axis(power, links, found.x, axis=1)
    # With a cost on power, a group's bound may be negative.
    raised = found.bound * (1 + np.sign(found.bound) * (most + 1) * EPS)
    x, value, bound, boxes = (
        np.add.reduceat(column, counts.cumsum() - counts)
        for column in (power, found.value, raised, found.boxes)
    )
    ledger.boxes[index] += boxes
    ledger.bound[index] = np.minimum(ledger.bound[index], bound)
    ledger.accept(index[value > -np.inf], x[value > -np.inf])


def _width(size: int, links: int) -> int:
    """Pad groups with idle links to one of few widths, since each width is compiled anew."""
    width = max(_SMALL, size + -size % 8)
    return width if 1.5 * width < links else links
