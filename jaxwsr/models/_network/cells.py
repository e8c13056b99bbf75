"""Turn users, stations and who serves whom into the arguments of a `Network`."""

from typing import Any

import numpy as np

from jaxwsr._core import checks
from jaxwsr._core.arrays import Indices, array_module
from jaxwsr._core.checks import LINEAR, Numbers
from jaxwsr.models._limits import PowerLimits, stacked


def network_arguments(
    gains: Any, serving: Any, noise: Any, max_power: Any, downlink: Any, options: dict[str, Any]
) -> dict[str, Any]:
    """Do the work of `Network.from_cells`."""
    if not isinstance(downlink, bool | np.bool_):
        raise TypeError(f"downlink is {downlink!r:.60}; pass True, or False for the uplink")
    if options.get("listens_to") is not None:
        raise ValueError("listens_to does not apply to cells, where each user is a link")
    gains = checks.nonnegative("gains", gains, LINEAR)
    if gains.ndim < 2 or not all(gains.shape[-2:]):
        raise ValueError(f"gains has shape {gains.shape}, but must be [..., user, station]")
    users, stations = gains.shape[-2:]
    home = _checked_serving(serving, users, stations)
    checks.common_batch({"gains": gains.shape[:-2], "serving": home.shape[:-1]})
    # From the station of each link, along the last axis, to each user.
    between = _at(gains, home[..., None, :])

    def of_stations(name: str, value: Numbers) -> Numbers:
        batch = checks.per_link(name, value, stations, "stations")
        checks.common_batch({name: batch, "serving": home.shape[:-1]})
        return value * np.ones(stations)

    if not downlink:
        noise = of_stations("noise", checks.nonnegative("noise", noise, LINEAR, zero=False))
        return options | {"gains": between.mT, "noise": _at(noise, home), "max_power": max_power}

    limit = checks.nonnegative("max_power", max_power, LINEAR, infinite=True)
    limit, serves = of_stations("max_power", limit), home[..., None, :] == np.c_[:stations]
    # A station with one user needs no budget beside that link's own limit.
    shared = np.flatnonzero((serves.sum(-1) > 1).reshape(-1, stations).any(0))
    budgets = [(1.0 * serves[..., shared, :], limit[..., shared])] if len(shared) else []
    if further := PowerLimits.checked(users, 1, None, options.get("budget")).budget:
        budgets.append(further)
    own = {"gains": between, "noise": noise, "max_power": _at(limit, home)}
    return options | own | {"budget": stacked(budgets) if budgets else None}


def _checked_serving(value: Any, users: int, stations: int) -> Indices:
    if checks.is_traced(value):
        raise TypeError("serving is traced; pass it as a constant")
    home = checks.as_numbers("serving", value)
    if home.shape[-1:] != (users,):
        raise ValueError(
            f"serving has shape {home.shape}; give one station for each of the {users} users, "
            "and gains as [..., user, station]"
        )
    remedy = f"the {stations} stations are numbered from 0 to {stations - 1}"
    if home.size and home.min() >= 1 and home.max() == stations:
        remedy += ": subtract 1 if yours count from 1"
    checks.refuse("serving", home, ~np.isin(home, range(stations)), remedy)
    known: Indices = home.astype(np.intp)
    return known


def _at(array: Numbers, index: Indices) -> Numbers:
    """Pick along the last axis, while the other axes broadcast."""
    axes = max(array.ndim, index.ndim)
    array, index = (each[(None,) * (axes - each.ndim)] for each in (array, index))
    return array_module(array).take_along_axis(array, index, axis=-1)
