"""Max-weight scheduling of one slot, and backpressure over many."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from jaxwsr._core import checks
from jaxwsr._core.arrays import Floats, Indices
from jaxwsr._objectives import SumRate
from jaxwsr._scoring import audit
from jaxwsr._solve import solve
from jaxwsr.models._network import signals
from jaxwsr.models._network.network import Network, require_network
from jaxwsr.models._network.nodes import pairs

_Heuristic: TypeAlias = Callable[[Network, Floats], ArrayLike]
# A heuristic that works in float32 may exceed a limit by this factor.
_LENIENCE = 1 + 1e-5


class Slot(NamedTuple):
    """What `max_weight` decides, with the batch's shape in front.

    Attributes:
        flow: ``[..., link]``, the flow that each link serves.
        weights: ``[..., link]``, by how much that flow's queue is longer at the link's sender than
            at its receiver, or 0.
        power: ``[..., link]``.
        rates: ``[..., link]``, in bit.
        bound: No powers have a larger ``weights @ rates``; infinite for a heuristic.
    """

    flow: Indices
    weights: Floats
    power: Floats
    rates: Floats
    bound: Floats


class Traffic(NamedTuple):
    """What happened in `backpressure`, in bit, with the batch's shape in front.

    Attributes:
        admitted: ``[..., slot, flow]``, what each source let in.
        delivered: ``[..., slot, flow]``, what reached each destination.
        backlog: ``[..., slot, flow]``, what was still on its way after each slot.
        queues: ``[..., node, flow]``, the queues after the last slot.
    """

    admitted: Floats
    delivered: Floats
    backlog: Floats
    queues: Floats


def max_weight(
    network: Network,
    links: ArrayLike,
    queues: ArrayLike,
    *,
    heuristic: _Heuristic | None = None,
    **options: Any,
) -> Slot:
    """Decide one slot: weigh each link by its steepest drop in backlog, and maximise the sum rate.

    Args:
        network: The network, or a batch of them.
        links: ``[link, 2]``, each link's sender and receiver.
        queues: ``[..., node, flow]``.
        heuristic: Gives powers for the network and the weights, in place of the exact solver.
        **options: Those of `jaxwsr.solve`. Queues have no fixed scale, so ``rtol`` is 1e-3.

    Example:
        >>> links = [(0, 1), (1, 2)]
        >>> network = Network.from_nodes(np.ones((3, 3)), links, noise=1.0, max_power=3.0)
        >>> slot = max_weight(network, links, queues=[[5.0], [4.0], [0.0]])
        >>> slot.weights, slot.rates
        (array([1., 4.]), array([0., 2.]))
    """
    ends = pairs("links", links)
    queues = _checked_queues(queues, ends.max() + 1)
    _check_network(network, ends, queues.shape[:-2])
    if heuristic is not None and options:
        raise TypeError(f"{', '.join(options)}: for the exact solver only; leave out the heuristic")

    drop = queues[..., ends[:, 0], :] - queues[..., ends[:, 1], :]
    shape = (*np.broadcast_shapes(network.batch_shape, drop.shape[:-2]), network.links)
    flow = np.broadcast_to(drop.argmax(-1), shape)
    weights = np.broadcast_to(np.maximum(drop.max(-1), 0), shape)
    if heuristic is None:
        options.setdefault("rtol", 1e-3)
        found = solve(network, SumRate(weights), **options)
        return Slot(flow, weights, found.power, found.rates, found.bound)
    power = _checked_power(network, heuristic(network, weights), shape)
    return Slot(flow, weights, power, signals.rates(network, power), np.full(shape[:-1], np.inf))


def backpressure(
    network: Network | Callable[[int], Network],
    links: ArrayLike,
    flows: ArrayLike,
    *,
    slots: int = 10_000,
    utility_weight: ArrayLike = 100.0,
    max_admitted: ArrayLike = 20.0,
    queues: ArrayLike | None = None,
    heuristic: _Heuristic | None = None,
    **options: Any,
) -> Traffic:
    """Simulate flow control, routing and power control that seek the largest ``Σ ln throughput``.

    In each slot, `max_weight` moves data along the links, and a source whose queue was q admits
    ``min(utility_weight / q, max_admitted)``. This is the cross-layer policy of Weeraddana et al.
    (2011, Section VI-D). All instances advance together, with one solve for each slot.

    Args:
        network: The network, or for fading a function from the slot's number to its network.
        links: ``[link, 2]``, each link's sender and receiver.
        flows: ``[..., flow, 2]``, each flow's source and destination.
        slots: How many to simulate.
        utility_weight: ``[..., flow]``, the weight of each flow's logarithm. Scaling it up brings
            the throughputs nearer the optimum, at the price of longer queues.
        max_admitted: ``[..., flow]``, the most that a source admits in one slot.
        queues: ``[..., node, flow]``, to go on from an earlier run. By default they are empty.
        heuristic: As in `max_weight`.
        **options: As in `max_weight`; they apply to each slot.
    """
    slots = int(checks.option("slots", slots, 1, whole=True))
    ends = pairs("links", links)
    routes = pairs("flows", flows, ends.max() + 1, batched=True)
    count = routes.shape[-2]
    queues = _checked_queues(
        np.zeros((ends.max() + 1, count)) if queues is None else queues, ends.max() + 1, count
    )
    worth = checks.nonnegative("utility_weight", utility_weight, "use 0 to stop a flow")
    most = checks.nonnegative("max_admitted", max_admitted, "use 0 to stop a flow")
    shapes = {"flows": routes.shape[:-2], "queues": queues.shape[:-2]}
    for name, value in ("utility_weight", worth), ("max_admitted", most):
        shapes[name] = checks.per_link(name, value, count, "flows")
    queues = np.broadcast_to(queues, checks.common_batch(shapes) + queues.shape[-2:])
    nodes = np.arange(queues.shape[-2])[:, None]
    sends, receives = (1.0 * (nodes == end) for end in ends.T)
    source, destination = (nodes == routes[..., None, :, side] for side in (0, 1))

    record = []
    for number in range(slots):
        now = network(number) if callable(network) else network
        slot = max_weight(now, ends, queues, heuristic=heuristic, **options)
        serves = (slot.flow[..., None] == np.arange(count)) & (slot.weights > 0)[..., None]
        offered = slot.rates[..., None] * serves
        # Links that ask more of a queue than it holds share what there is.
        asked = sends @ offered
        sent = np.minimum(asked, queues)
        moved = offered * (sends.T @ (sent / np.where(asked > 0, asked, 1)))
        waiting = (queues * source).sum(-2) + np.zeros_like(asked[..., 0, :])
        admitted = np.minimum(worth / np.maximum(waiting, 1e-200), most)
        queues = queues - sent + receives @ moved + source * admitted[..., None, :]
        delivered = (queues * destination).sum(-2)
        queues = queues * ~destination
        record.append((admitted, delivered, queues.sum(-2)))
    admitted, delivered, backlog = np.moveaxis(np.array(record), 0, -2)
    return Traffic(admitted, delivered, backlog, queues)


def _checked_queues(value: ArrayLike, nodes: int, flows: int | None = None) -> Floats:
    queues: Floats = checks.nonnegative("queues", value, "use 0 for an empty queue")
    if (
        queues.ndim < 2
        or queues.shape[-2] < nodes
        or queues.shape[-1] != (flows or queues.shape[-1] or 1)
    ):
        raise ValueError(
            f"queues has shape {queues.shape}, but must be [..., node, flow]; give it a row for "
            f"each of the {nodes} nodes, and a column for each flow"
        )
    return queues


def _check_network(network: Network, ends: Indices, batch: tuple[int, ...]) -> None:
    require_network(network)
    if network.links != len(ends):
        raise ValueError(
            f"links has {len(ends)} pairs, and the network has {network.links} links; "
            "pass the list that the network was built from"
        )
    if network.listens_to is not None:
        raise ValueError("queues are served link by link; leave out listens_to")
    remedy = "queues set each slot's rates, so leave out min_rate"
    checks.refuse("min_rate", network.min_rate, network.min_rate > 0, remedy)
    if network.min_sum_rate is not None:
        raise ValueError("queues set each slot's rates, so leave out min_sum_rate")
    checks.common_batch({"network": network.batch_shape, "queues": batch})


def _checked_power(network: Network, value: ArrayLike, shape: tuple[int, ...]) -> Floats:
    name = "the heuristic's power"
    power: Floats = checks.nonnegative(name, value, "clip it")
    if power.shape != shape:
        raise ValueError(f"{name} has shape {power.shape}; return that of the weights, {shape}")
    checks.refuse(name, power, power > network.max_power * _LENIENCE, "keep it within max_power")
    broken = audit.violations(network, power)
    for limit in broken.keys() & {"power_floor", "power_levels"}:
        if (broken[limit] > audit.ROUNDING).any():
            raise ValueError(f"{name} does not keep to {limit}; use one of jaxwsr.heuristics")
    shares, limits = network._limits.rows()
    over = (shares * power[..., None, :]).sum(-1) > limits * _LENIENCE
    overdrawn = (over[..., None] & (shares > 0)).any(-2) & (power > 0)
    checks.refuse(name, power, overdrawn, "that link's budget is overdrawn, so scale it down")
    return power
