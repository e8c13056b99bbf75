"""Check powers against a network's constraints, and a solution against its problem."""

import numpy as np

from jaxwsr._core import checks
from jaxwsr._core.arrays import Floats
from jaxwsr._core.checks import Numbers
from jaxwsr._core.solution import Solution
from jaxwsr._objectives import Objective, SumRate
from jaxwsr.models._network import signals
from jaxwsr.models._network.network import Network, per_link_argument

UNWEIGHTED = SumRate()
# A relative error that data kept in float32, or printed with six digits, stays within.
ROUNDING = 1e-5
SAME_PROBLEM = "pass the network and the objective that were solved, with the same weights"


def weights_of(network: Network, objective: Objective) -> Numbers:
    """Return the weights of a sum rate, ``[..., link]``, and refuse any other objective."""
    if not isinstance(objective, SumRate):
        raise TypeError(
            f"objective is of type {type(objective).__name__}, and only the sum rate is handled "
            "here; pass jaxwsr.SumRate(weights)"
        )
    return per_link_argument(network, "weights", objective.weights)


def violations(network: Network, power: Floats) -> dict[str, Floats]:
    """Return by how much each kind of constraint is broken, as a share of its limit, ``[...]``."""
    batch = np.broadcast_shapes(network.batch_shape, power.shape[:-1])
    finite, used = np.isfinite(power), usable(power)
    excess = {
        "finite": np.where(finite, 0, np.inf),
        "nonnegative": _share(-np.where(finite, power, 0), network._limits.most()),
        "max_power": _share(used - network.max_power, network.max_power),
    }
    if network.power_floor.any():
        excess["power_floor"] = _share(network.power_floor - used, network.power_floor)
    if network.power_levels is not None:
        distance = np.abs(network._limits.choices() - used[..., None, :]).min(-2)
        excess["power_levels"] = _share(distance, network.max_power)
    if network.total_power is not None:
        total = network.total_power[..., None]
        excess["total_power"] = _share(used.sum(-1, keepdims=True) - total, total)
    if network.budget is not None:
        shares, limits = network.budget
        excess["budget"] = _share((shares * used[..., None, :]).sum(-1) - limits, limits)
    if network.min_rate.any():
        shortfall = network.min_rate - signals.rates(network, used)
        excess["min_rate"] = _share(shortfall, network.min_rate)
    return {name: np.broadcast_to(e.max(-1, initial=0), batch) for name, e in excess.items()}


def usable(power: Floats) -> Floats:
    """Return the powers with 0 in place of those that are negative or not finite."""
    return np.where(np.isfinite(power) & (power > 0), power, 0)


def require_solved(network: Network, weights: Numbers, solution: Solution) -> None:
    """Refuse a solution to another problem. Of a traced problem only the shape is known."""
    checks.kind("solution", solution, Solution, "what jaxwsr.solve returned")
    shape = (*np.broadcast_shapes(network.batch_shape, weights.shape[:-1]), network.links)
    if solution.x.shape != shape:
        raise ValueError(
            f"solution.power has shape {solution.x.shape}, but this problem's powers have "
            f"shape {shape}; {SAME_PROBLEM}"
        )
    if checks.is_traced(network, weights):
        return
    found, power = np.isfinite(solution.value), usable(solution.x)
    value = (weights * signals.rates(network, power)).sum(-1)
    differs = found & ~np.isclose(value, solution.value, rtol=ROUNDING, atol=0)
    if differs.any():
        remedy = f"its powers give {value[differs][0]:g} here: {SAME_PROBLEM}"
        checks.refuse("solution.value", solution.value, differs, remedy)
    for name, excess in violations(network, power).items():
        remedy = f"its powers break this network's {name}: {SAME_PROBLEM}"
        checks.refuse("solution.value", solution.value, found & (excess > ROUNDING), remedy)


def _share(excess: Floats, limit: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.where(excess > 0, excess / limit, 0)
