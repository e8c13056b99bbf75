"""Check points against a model's constraints, and a solution against its problem."""

import warnings

import numpy as np

from jaxwsr._core import checks
from jaxwsr._core.arrays import Floats, Mask
from jaxwsr._core.checks import Numbers
from jaxwsr._core.solution import CUSTOM_RATE, Solution
from jaxwsr._objectives import Objective, SumRate
from jaxwsr._objectives.base import comparable
from jaxwsr._tracking.results import ESSENTIAL
from jaxwsr.models._antennas.beams import as_network, beams_of, checked_beams
from jaxwsr.models._antennas.downlink import MisoDownlink
from jaxwsr.models._antennas.miso import Miso
from jaxwsr.models._base import Model, PoweredModel
from jaxwsr.models._catalogue import system_of
from jaxwsr.models._limits import PowerLimits
from jaxwsr.models._multicarrier.model import Multicarrier
from jaxwsr.models._network import signals
from jaxwsr.models._network.network import Network, per_link_argument
from jaxwsr.models._regions.model import RateRegion, RegionModel

UNWEIGHTED = SumRate()
# A relative error that data kept in float32, or printed with six digits, stays within.
ROUNDING = 1e-5
SAME_PROBLEM = "pass the network and the objective that were solved, with the same weights"


def weights_of(network: Network, objective: Objective, who: str) -> Numbers:
    """Return the weights of a sum rate, ``[..., link]``, and refuse any other objective."""
    if not isinstance(objective, SumRate):
        raise TypeError(
            f"objective is of type {type(objective).__name__}, and {who} takes only the sum rate; "
            "pass jaxwsr.SumRate(weights)"
        )
    return per_link_argument(network, "weights", objective.weights)


def batch_of(model: Model, objective: Objective) -> tuple[int, ...]:
    """Check that a model and an objective fit together, and return the shape of their batch."""
    checks.kind("network", model, Model, "Network(gains, noise, max_power)")
    checks.kind("objective", objective, Objective, "jaxwsr.SumRate(weights)")
    if objective._needs_power and not model._has_power:
        raise ValueError(f"{type(objective).__name__} needs powers, and this model has none")
    model._check_objective(objective)
    return checks.common_batch(
        {"network": model.batch_shape} | objective._batch_shapes(model.links)
    )


def largest_x(model: Model) -> Numbers:
    """Return the most that each variable can be, ``[..., variable]``; inf if it is no power."""
    if isinstance(model, PoweredModel) and not isinstance(model, RegionModel | Miso):
        return model._limits.most() * np.ones(model.links)
    if isinstance(model, Multicarrier):
        return model._flattened("power", model._each_channel._limits.most())
    shape = model.batch_shape
    unit = system_of(model)(model, np.ones((*shape, model.links))).x_unit
    if isinstance(model, RegionModel):
        unit[:, model.links : 2 * model.links + 1] = np.inf
    return unit.reshape(*shape, unit.shape[1])


def require_width(name: str, x: Numbers, model: Model, variables: int) -> None:
    """Check that the last axis runs over a model's variables."""
    if variables == model.links:
        checks.per_link(name, x, variables)
    elif x.shape[-1:] != (variables,):
        raise ValueError(
            f"{name} has shape {x.shape}, but a point of this {type(model).__name__} has "
            f"{variables} variables; pass them all, in the order of a solution's x"
        )


def rates_at(model: Model, x: Numbers) -> Numbers:
    """Return the rates at points ``[..., variable]``, which JAX or torch may be following."""
    if isinstance(model, Network):
        return signals.rates(model, x)
    if not isinstance(x, np.ndarray) or isinstance(model, MisoDownlink | Multicarrier):
        return model._rates_at(x)
    shape = np.broadcast_shapes(model.batch_shape, x.shape[:-1])
    system = system_of(model)(model, np.ones((*shape, model.links)))
    flat = np.broadcast_to(x, (*shape, x.shape[-1])).reshape(-1, x.shape[-1])
    parts = [system.describe(index, flat[index])["rates"] for index in system.pages()]
    return np.concatenate([np.zeros((0, model.links)), *parts]).reshape(*shape, model.links)


def value_at(model: Model, objective: Objective, x: Numbers) -> Numbers:
    return objective._value(rates_at(model, x), model._power_at(x))


def violations(model: Model, x: Floats) -> dict[str, Floats]:
    """Return by how much each kind of constraint is broken, as a share of its limit, ``[...]``."""
    batch = np.broadcast_shapes(model.batch_shape, x.shape[:-1])
    finite, used, most = np.isfinite(x), usable(x), largest_x(model)
    excess = {
        "finite": np.where(finite, 0, np.inf),
        "nonnegative": _share(-np.where(finite, x, 0), np.where(most < np.inf, most, 1)),
    }
    if isinstance(model, PoweredModel):
        excess |= _of_limits(model._limits, used[..., : model.links])
    if isinstance(model, RegionModel):
        for name, found in _of_region(model._region, used).items():
            excess.setdefault(name, found)
    elif isinstance(model, Multicarrier):
        excess |= _of_channels(model, model._by_channel(used))
    elif not isinstance(model, Network):
        powers = model.links * isinstance(model, PoweredModel)
        if used.shape[-1] > powers:
            excess["variables"] = np.maximum(used[..., powers:] - 1, 0)
    least, sums = vars(model).get("min_rate", np.zeros(())), vars(model).get("min_sum_rate")
    if least.any():
        excess["min_rate"] = _share(least - rates_at(model, used), least)
    if sums is not None:
        excess["min_sum_rate"] = _share(sums[1] - _sums(sums[0], rates_at(model, used)), sums[1])
    return {name: np.broadcast_to(e.max(-1, initial=0), batch) for name, e in excess.items()}


def _of_limits(limits: PowerLimits, power: Floats) -> dict[str, Floats]:
    excess = {"max_power": _share(power - limits.max_power, limits.max_power)}
    if limits.floor is not None:
        excess["power_floor"] = _share(limits.floor - power, limits.floor)
    if limits.levels is not None:
        distance = np.abs(limits.choices() - power[..., None, :]).min(-2)
        excess["power_levels"] = _share(distance, limits.max_power)
    if limits.total_power is not None:
        total = limits.total_power[..., None]
        excess["total_power"] = _share(power.sum(-1, keepdims=True) - total, total)
    if limits.budget is not None:
        shares, most = limits.budget
        excess["budget"] = _share(_sums(shares, power) - most, most)
    return excess


def _of_channels(model: Multicarrier, power: Floats) -> dict[str, Floats]:
    own = model._each_channel._limits
    if own.levels is None:  # A link's own limit is among those on the sums.
        own = own._replace(max_power=model.channel_power)
    names = {"max_power": "channel_power", "budget": "channel_budget"}
    each = {names.get(name, name): e for name, e in _of_limits(own, power).items()}
    for name in "one_link", "one_channel":
        if getattr(model, name):
            each[name] = _share(_surplus(power, name), model._each_channel.max_power)
    on_each = {name: e.max(-2) for name, e in each.items()}
    return _of_limits(model._totals, power.sum(-2)) | on_each


def _surplus(power: Floats, rule: str) -> Floats:
    """Return the powers with 0 for the largest of each channel, or of each link."""
    axis = -1 if rule == "one_link" else -2
    rest = power.copy()
    np.put_along_axis(rest, power.argmax(axis, keepdims=True), 0, axis)
    return rest


def _of_region(region: RateRegion, x: Floats) -> dict[str, Floats]:
    """The rates must lie in the member that x names, and its parts must add up to its powers."""
    structure, sent = region._structure, x[..., : region.links]
    power, rates = (np.moveaxis(a, 0, -1) for a in structure.unpack(np.moveaxis(x, -1, 0))[:2])
    member = x[..., 2 * region.links]
    nearest = np.clip(np.rint(member), 0, structure.members - 1)
    carried = region._capacities(power) @ structure.capacity_sums.T
    beyond = _share(rates @ structure.rate_sums.T - carried, carried)
    excess = {
        "max_power": _share(sent - region.max_power, region.max_power),
        "rate region": np.where(structure.union[nearest.astype(np.intp)], beyond, 0),
        "member": np.abs(member - nearest)[..., None],
        "parts of the powers": _share(np.abs(power @ structure.sends.T - sent), sent),
    }
    if region.budget is not None:
        excess["budget"] = _share(
            _sums(region.budget[0], power) - region.budget[1], region.budget[1]
        )
    return excess


def _sums(shares: Floats, x: Floats) -> Floats:
    sums: Floats = (shares * x[..., None, :]).sum(-1)
    return sums


def usable(power: Floats) -> Floats:
    """Return the powers with 0 in place of those that are negative or not finite."""
    return np.where(np.isfinite(power) & (power > 0), power, 0)


def counted(model: Model, x: Floats, slack: float) -> Floats:
    """Put each power that is within the slack of a level, or of being silent as it must, there."""
    if isinstance(model, Multicarrier):
        power = counted(each := model._each_channel, model._by_channel(x), slack)
        for rule in filter(vars(model).get, ("one_link", "one_channel")):
            surplus = _surplus(power, rule)
            power = np.where((surplus > 0) & (surplus <= slack * each.max_power), 0, power)
        points: Floats = model._flattened("power", power)
        return points
    if not isinstance(model, PoweredModel) or model._limits.levels is None:
        return x
    choices, power = np.broadcast_arrays(model._limits.choices(), x[..., None, :])
    nearest = np.take_along_axis(choices, np.abs(choices - power).argmin(-2, keepdims=True), -2)
    is_near = np.abs(nearest[..., 0, :] - x) <= slack * model._limits.max_power
    return np.where(is_near, nearest[..., 0, :], x)


def points_of(model: Model, solution: Solution) -> Numbers:
    """Return a solution's points in the form in which users give their own."""
    if not isinstance(model, MisoDownlink):
        return solution.x
    return checked_beams(model, "the solution's beams", beams_of(solution))


def require_solution(solution: Solution) -> None:
    """Refuse all but a solution with the model's own rates."""
    checks.kind("solution", solution, Solution, "what jaxwsr.solve returned")
    if CUSTOM_RATE in solution.details:
        raise ValueError(
            "the solution was found with methods.Sinr(rate=...), and only the rate "
            "log2(1 + sinr) can be scored, learned or verified; apply your rate to jaxwsr.sinr, "
            "and compare with solution.value"
        )


def require_solved(model: Model, objective: Objective, solution: Solution) -> None:
    """Refuse a solution to another problem. Of a traced problem only the shape is known."""
    batch = batch_of(model, objective)
    require_solution(solution)
    shape = (*batch, model.links if isinstance(model, Network) else largest_x(model).shape[-1])
    if solution.x.shape != shape:
        raise ValueError(
            f"solution.power has shape {solution.x.shape}, but this problem's powers have "
            f"shape {shape}; {SAME_PROBLEM}"
        )
    if checks.is_traced(model, objective):
        return
    found, x = np.isfinite(solution.value), usable(solution.x)
    if isinstance(model, MisoDownlink):
        model, x = as_network(model, points_of(model, solution))
    value, weight = value_at(model, objective, x), objective._logarithmic_weight(model.links)
    mine, theirs = (comparable(v, weight) for v in (value, solution.value))
    differs = found & ~np.isclose(mine, theirs, rtol=ROUNDING, atol=0)
    if differs.any():
        remedy = f"its powers give {value[differs][0]:g} here: {SAME_PROBLEM}"
        checks.refuse("solution.value", solution.value, differs, remedy)
    for name, excess in violations(model, x).items():
        remedy = f"its powers break this network's {name}: {SAME_PROBLEM}"
        checks.refuse("solution.value", solution.value, found & (excess > ROUNDING), remedy)


def certificate(solution: Solution) -> tuple[Floats, Mask]:
    """Return a bound that holds for all feasible powers, and where it proves the solution."""
    essential = np.isin(solution.status, ESSENTIAL)
    bound = np.where(essential, solution.details.get("original_bound", np.inf), solution.bound)
    return bound, np.isin(solution.status, ["optimal", "infeasible"]) | (bound <= solution.value)


def require_labels(model: Model, objective: Objective, solution: Solution, depth: int) -> None:
    """As `require_solved`, and warn of unproven optima in the caller so many frames up."""
    require_solved(model, objective, solution)
    if unproven := np.count_nonzero(~certificate(solution)[1]):
        warnings.warn(
            f"{unproven:,} of the solution's {solution.value.size:,} instances are unproven, so "
            "their best known powers stand in for the optima; raise the solve's limits, or keep "
            "only those whose status is 'optimal'",
            stacklevel=depth + 2,
        )


def _share(excess: Floats, limit: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.where(excess > 0, excess / limit, 0)
