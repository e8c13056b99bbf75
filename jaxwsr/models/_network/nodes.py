"""Turn nodes, and the links between them, into the arguments of a `Network`."""

from typing import Any

import numpy as np

from jaxwsr._core import checks
from jaxwsr._core.arrays import Indices, Mask, array_module
from jaxwsr._core.checks import LINEAR, Numbers


def network_arguments(
    gains: Any, links: Any, noise: Any, max_power: Any, abilities: dict[str, Any]
) -> dict[str, Any]:
    """Do the work of `Network.from_nodes`, whose three switches are the ``abilities``."""
    gains = checks.nonnegative("gains", gains, LINEAR, infinite=True)
    if gains.ndim < 2 or gains.shape[-1] != gains.shape[-2]:
        raise ValueError(
            f"gains has shape {gains.shape}, but must be [..., receiving node, sending node]; "
            "reshape it to (..., N, N) for N nodes"
        )
    nodes = gains.shape[-1]
    sender, receiver, listens_to = _ends(links, nodes)
    able = {name: _switch(name, value, nodes) for name, value in abilities.items()}
    sends = np.arange(nodes)[:, None] == sender
    receives = (np.arange(nodes)[:, None] == receiver) @ np.eye(len(sender), dtype=bool)[listens_to]

    def meet(unable: Mask, one: Mask, other: Mask) -> Any:
        return one[unable].T @ other[unable]

    excluded = meet(~able["multi_send"], sends, sends)
    excluded |= meet(~able["multi_receive"], receives, receives)
    excluded |= meet(~able["full_duplex"], sends, receives)
    excluded = (excluded | excluded.T) & ~np.eye(len(sender), dtype=bool)
    used = np.zeros((nodes, nodes), bool)
    used[receiver, sender[listens_to]] = True
    checks.refuse("gains", gains, used & (gains == np.inf), "a link's own gain must be finite")

    noise = checks.nonnegative("noise", noise, LINEAR, zero=False)
    max_power = checks.nonnegative("max_power", max_power, LINEAR, infinite=True)
    noise, max_power = _per_node("noise", noise, nodes), _per_node("max_power", max_power, nodes)
    # A node that sends one packet at a time needs no budget beside its links' own limits.
    sharing = np.flatnonzero(able["multi_send"] & (sends.sum(1) > 1))
    xp = array_module(gains)
    return {
        "gains": xp.where(excluded[listens_to], np.inf, gains[..., receiver[:, None], sender]),
        "noise": noise[..., receiver],
        "max_power": max_power[..., sender],
        "budget": (1.0 * sends[sharing], max_power[..., sharing]) if len(sharing) else None,
        "listens_to": listens_to if len(receiver) > len(sender) else None,
    }


def pairs(name: str, value: Any, nodes: float = np.inf, *, batched: bool = False) -> Indices:
    """Check a list of pairs of different nodes."""
    array = checks.as_numbers(name, value)
    if array.ndim < 2 or (array.ndim > 2 and not batched) or array.shape[-1] != 2 or not array.size:
        raise ValueError(f"{name} has shape {array.shape}; list pairs of nodes, as in [(0, 1)]")
    known = "" if nodes == np.inf else f" to {nodes - 1}"
    unknown = (array < 0) | (array >= nodes) | (array != np.round(array))
    checks.refuse(name, array, unknown, f"nodes are numbered from 0{known}")
    checks.refuse(name, array, array == array[..., ::-1], "the two nodes of a pair must differ")
    ends: Indices = array.astype(np.intp)
    return ends


def _ends(links: Any, nodes: int) -> tuple[Indices, Indices, Indices]:
    """Return each link's sender, and each receiver's node and link."""
    try:
        heard = [
            (n, tx, rx) for n, (tx, some) in enumerate(links) for rx in np.ravel(some).tolist()
        ]
        complete = 0 < len({n for n, _, _ in heard}) == len(links)
    except (TypeError, ValueError):
        complete = False
    if not complete:
        raise ValueError(
            f"links is {links!r:.60}; list pairs (sender, receiver), or for multicast "
            "(sender, [receivers])"
        )
    for n, tx, rx in heard:
        if np.ndim(tx) or tx not in range(nodes) or rx not in range(nodes) or tx == rx:
            raise ValueError(
                f"links[{n}] is {links[n]}; it must join different nodes, numbered from 0 to "
                f"{nodes - 1}"
            )
    listens_to, _, receiver = np.array(heard, np.intp).T
    return np.array([tx for tx, _ in links], np.intp), receiver, listens_to


def _per_node(name: str, array: Numbers, nodes: int) -> Numbers:
    checks.per_link(name, array, nodes, "nodes")
    return array * np.ones(nodes)


def _switch(name: str, value: Any, nodes: int) -> Mask:
    array = np.asarray(value)
    if array.shape not in ((), (nodes,)) or not np.isin(array, [0, 1]).all():
        raise ValueError(
            f"{name} is {value!r:.60}; pass True, False, or one for each of the {nodes} nodes"
        )
    return np.broadcast_to(array.astype(bool), nodes)
