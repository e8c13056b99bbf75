"""Bound a large sparse network by the optima of its parts.

Silencing all links outside a group raises every rate inside it, and keeps every constraint. So the
optimum is at most the sum of the groups' optima, and equals it if the groups do not interfere.
"""

import dataclasses
from typing import TypeAlias

import jax
import numpy as np

from jaxwsr._core.arrays import EPS, Floats, Indices, Mask
from jaxwsr._search.ledger import Ledger
from jaxwsr.methods._base import Run
from jaxwsr.methods._prices.boxes import PriceKernels
from jaxwsr.methods._prices.partition import partition
from jaxwsr.models._network import signals
from jaxwsr.models._network.network import Network
from jaxwsr.models._network.scaled import Scaled
from jaxwsr.models._problem import ModelProblem, NetworkProblem

# Networks up to this size are searched whole.
_SMALL = 16
# A network is sparse if ``Σ sinr / (1 + sinr)`` at full power is at least this.
_SPARSE = 4
_FIRST_SIZE = 7

_Partitions: TypeAlias = dict[int, list[Indices]]


def bound_by_groups(problem: NetworkProblem, ledger: Ledger, run: Run) -> None:
    """Improve the ledger with ever fewer groups, while they cost far less than the whole."""
    if problem.links <= _SMALL:
        return
    pages = [index[_is_sparse(problem.system.scaled(index))] for index in problem.system.pages()]
    # The first round searches the whole network locally, so that an early stop has a good point.
    sizes = [problem.links, *range(_FIRST_SIZE, 2 * problem.links // 3 + 1)]
    fewest = np.full(len(ledger.value), np.inf)
    for size in sizes:
        for page in pages:
            if not ledger.goal.seconds_left():
                return
            if not len(index := page[ledger.unproven(page)]):
                continue
            data = problem.system.scaled(index)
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
    problem: NetworkProblem,
    ledger: Ledger,
    run: Run,
    partitions: _Partitions,
    size: int,
) -> None:
    """Solve all groups in one batch, and enter their sums in the ledger."""
    index = np.array(list(partitions))
    counts = np.array([len(each) for each in partitions.values()])
    members = np.array(
        [np.isin(range(problem.links), group) for each in partitions.values() for group in each]
    )
    links = np.argsort(~members, kind="stable")[:, : _width(size, problem.links)]
    parts = restricted(problem, index.repeat(counts), links, np.take_along_axis(members, links, 1))

    # The groups share what is left of the boxes, and their gaps add up to less than the tolerance.
    goal, most = ledger.goal, int(counts.max())
    allowed = (goal.max_boxes - ledger.boxes[index].max()) / most if size < problem.links else 0
    goal = dataclasses.replace(
        goal, atol=goal.atol / (2 * most), rtol=goal.rtol / 2, max_boxes=allowed
    )
    found = Ledger(parts, goal)
    run(PriceKernels(parts), found)

    power = np.zeros(members.shape)
    np.put_along_axis(power, links, found.x, axis=1)
    # With a cost on power, a group's bound may be negative.
    raised = found.bound * (1 + np.sign(found.bound) * (most + 1) * EPS)
    x, value, bound, boxes = (
        np.add.reduceat(column, counts.cumsum() - counts)
        for column in (power, found.value, raised, found.boxes)
    )
    ledger.spend(index, boxes)
    ledger.tighten(index, bound)
    ledger.accept(index[value > -np.inf], x[value > -np.inf])


def restricted(
    problem: NetworkProblem, index: Indices, links: Indices, used: Mask
) -> NetworkProblem:
    """Return these instances with only ``links[instance]``. Those not ``used`` stay off."""
    network = _with_links(problem.system.given._take(problem.shape, index), links)
    objective = jax.tree.map(lambda x: np.take_along_axis(x, links, 1) * used, problem.take(index))
    network = network._unchecked(min_rate=network.min_rate * used)
    return ModelProblem(network, objective, type(problem.system))


def _with_links(network: Network, links: Indices) -> Network:
    """Keep ``links[instance]`` of each instance, in a flat batch as `Model._take` returns it."""
    rows = np.arange(len(links))[:, None]
    fields = {
        name: getattr(network, name)[rows, links] for name in ("max_power", "min_rate", "sinr_gap")
    }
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
