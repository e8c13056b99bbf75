"""A network on several frequency channels: what they share, and all of them as one `Network`."""

from typing import Any

import numpy as np

from jaxwsr._core import checks
from jaxwsr._core.arrays import array_module
from jaxwsr._core.checks import Numbers
from jaxwsr.models._limits import stacked


def checked_mask(value: Any, shape: tuple[int, ...], links: int) -> tuple[Numbers, tuple[int, ...]]:
    """Check ``channel_power`` against a network's batch, and return it with their common shape."""
    if not shape or not shape[-1]:
        raise ValueError(
            f"the network's batch has the shape {shape}, so it has no channels; "
            "pass gains as [..., channel, rx, tx]"
        )
    mask = checks.nonnegative("channel_power", value, "use inf for none", infinite=True)
    batch = checks.per_link("channel_power", mask, links)
    return mask, checks.common_batch({"network": shape, "channel_power": batch})


def shared_arguments(fields: dict[str, Any]) -> dict[str, Any]:
    """Return the limits on sums over the channels, without the axis of the channels."""
    xp, links = array_module(fields), fields["gains"].shape[-1]

    def shared(name: str, array: Numbers, core: tuple[int, ...]) -> Numbers:
        full = array * np.ones((1, *core))
        first = xp.take(full, np.zeros(1, int), axis=-1 - len(core))
        checks.refuse(name, array, full != first, "the channels share it, so give them the same")
        return first.squeeze(-1 - len(core))

    def shared_rows(name: str) -> tuple[Numbers, Numbers] | None:
        if fields[name] is None:
            return None
        shares, limits = fields[name]
        groups = shares.shape[-2]
        return shared(f"{name} A", shares, (groups, links)), shared(f"{name} b", limits, (groups,))

    total = fields["total_power"]
    return (
        {name: shared(name, fields[name], (links,)) for name in ("max_power", "min_rate")}
        | {name: shared_rows(name) for name in ("budget", "min_sum_rate")}
        | {"total_power": None if total is None else shared("total_power", total, ())}
    )


def network_arguments(
    fields: dict[str, Any], shape: tuple[int, ...], channel_power: Any
) -> dict[str, Any]:
    """Do the work of `Network.join_channels`, given a network's fields and its batch shape."""
    receivers, links = fields["gains"].shape[-2:]
    mask = checked_mask(channel_power, shape, links)[0]
    xp, channels, sums = array_module(fields, mask), shape[-1], shared_arguments(fields)

    def joined(array: Numbers, width: int) -> Numbers:
        full = array * np.ones((channels, width))
        return full.reshape(*full.shape[:-2], channels * width)

    def over_channels(rows: list[tuple[Numbers, Numbers]]) -> tuple[Numbers, Numbers] | None:
        if not rows:
            return None
        shares, limits = stacked(rows)
        return xp.tile(shares, channels), limits

    rows = [(np.eye(links), sums["max_power"])]
    if not checks.is_traced(rows) and np.isinf(rows[0][1]).all():
        rows = []
    if sums["budget"] is not None:
        rows = _without_implied([*rows, sums["budget"]])
    minimums = [] if sums["min_sum_rate"] is None else [sums["min_sum_rate"]]
    if checks.is_traced(fields["min_rate"]) or fields["min_rate"].any():
        minimums.append((np.eye(links), sums["min_rate"]))

    same_channel = np.eye(channels, dtype=bool)[:, None, :, None]
    gains = xp.where(same_channel, fields["gains"][..., None, :], 0)
    listens_to = fields["listens_to"]
    if listens_to is not None:
        listens_to = (links * np.arange(channels)[:, None] + listens_to).ravel()
    return {
        "gains": gains.reshape(*gains.shape[:-4], channels * receivers, channels * links),
        "noise": joined(fields["noise"], receivers),
        "max_power": joined(xp.minimum(fields["max_power"], mask), links),
        "total_power": sums["total_power"],
        "budget": over_channels(rows),
        "min_sum_rate": over_channels(minimums),
        "self_interference": joined(fields["self_interference"], receivers),
        "sinr_gap": joined(fields["sinr_gap"], links),
        "listens_to": listens_to,
        "power_levels": fields["power_levels"],
        "power_floor": joined(fields["power_floor"], links),
        "sinr_cap": joined(fields["sinr_cap"], links),
    }


def _without_implied(rows: list[tuple[Numbers, Numbers]]) -> list[tuple[Numbers, Numbers]]:
    """Drop the links' own rows where a budget, such as their node's, limits them as much."""
    if len(rows) == 1 or checks.is_traced(rows):
        return rows
    (own, max_power), (shares, limits) = rows
    implied = ((shares >= 1) & (limits[..., None] <= max_power[..., None, :])).any(-2)
    needed = ~implied.reshape(-1, len(own)).all(0)
    return [(own[needed], max_power[..., needed]), (shares, limits)]
