"""Turn a network on several frequency channels into the arguments of one `Network`."""

from typing import Any

import numpy as np

from jaxwsr._core import checks
from jaxwsr._core.arrays import array_module
from jaxwsr._core.checks import Numbers
from jaxwsr.models._limits import stacked


def network_arguments(
    fields: dict[str, Any], shape: tuple[int, ...], channel_power: Any
) -> dict[str, Any]:
    """Do the work of `Network.join_channels`, given a network's fields and its batch shape."""
    if not shape or not shape[-1]:
        raise ValueError(
            f"the batch has the shape {shape}, so there are no channels to join; "
            "pass gains as [..., channel, rx, tx]"
        )
    channels, (receivers, links) = shape[-1], fields["gains"].shape[-2:]
    mask = checks.nonnegative("channel_power", channel_power, "use inf for none", infinite=True)
    batch = checks.per_link("channel_power", mask, links)
    checks.common_batch({"network": shape, "channel_power": batch})
    xp = array_module(fields, mask)

    def joined(array: Numbers, width: int) -> Numbers:
        full = array * np.ones((channels, width))
        return full.reshape(*full.shape[:-2], channels * width)

    def shared(name: str, array: Numbers, core: tuple[int, ...]) -> Numbers:
        """Drop the channel axis of a limit on the sum over the channels."""
        full = array * np.ones((1, *core))
        first = xp.take(full, np.zeros(1, int), axis=-1 - len(core))
        checks.refuse(name, array, full != first, "the channels share it, so give them the same")
        return first.squeeze(-1 - len(core))

    def shared_rows(name: str) -> tuple[Numbers, Numbers]:
        shares, limits = fields[name]
        groups = shares.shape[-2]
        return shared(f"{name} A", shares, (groups, links)), shared(f"{name} b", limits, (groups,))

    def over_channels(rows: list[tuple[Numbers, Numbers]]) -> tuple[Numbers, Numbers] | None:
        if not rows:
            return None
        shares, limits = stacked(rows)
        return xp.tile(shares, channels), limits

    rows = [(np.eye(links), shared("max_power", fields["max_power"], (links,)))]
    if not checks.is_traced(rows) and np.isinf(rows[0][1]).all():
        rows = []
    if fields["budget"] is not None:
        rows = _without_implied([*rows, shared_rows("budget")])
    minimums = [] if fields["min_sum_rate"] is None else [shared_rows("min_sum_rate")]
    if checks.is_traced(fields["min_rate"]) or fields["min_rate"].any():
        minimums.append((np.eye(links), shared("min_rate", fields["min_rate"], (links,))))

    same_channel = np.eye(channels, dtype=bool)[:, None, :, None]
    gains = xp.where(same_channel, fields["gains"][..., None, :], 0)
    total, listens_to = fields["total_power"], fields["listens_to"]
    if listens_to is not None:
        listens_to = (links * np.arange(channels)[:, None] + listens_to).ravel()
    return {
        "gains": gains.reshape(*gains.shape[:-4], channels * receivers, channels * links),
        "noise": joined(fields["noise"], receivers),
        "max_power": joined(xp.minimum(fields["max_power"], mask), links),
        "total_power": None if total is None else shared("total_power", total, ()),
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
