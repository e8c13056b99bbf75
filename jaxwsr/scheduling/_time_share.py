"""The front door of time sharing, and its result."""

import dataclasses
import math
import time
from collections.abc import Mapping
from typing import Any, cast

import jax
import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxwsr._core import checks
from jaxwsr._core.checks import Numbers
from jaxwsr._core.contradiction import reconciled, rounding_of
from jaxwsr._objectives import Objective, SumRate
from jaxwsr._objectives.base import ROUNDING, Concave
from jaxwsr._solve import solve
from jaxwsr._tracking.goal import Goal
from jaxwsr.models._antennas.downlink import MisoDownlink
from jaxwsr.models._base import Model, PoweredModel
from jaxwsr.models._multicarrier.model import Multicarrier
from jaxwsr.scheduling._planner import Planner, Slots


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Schedule:
    """The best schedule and a proven bound for each instance, with the batch's shape in front.

    Attributes:
        shares: ``[..., slot]``, each slot's share of the time, largest first. They add up to 1.
            An instance that needs fewer slots than another ends in shares of 0.
        power: ``[..., slot, link]``, the powers in each slot; for `jaxwsr.models.Aloha`, which has
            none, the probabilities. A multicarrier model's are ``[..., slot, channel, link]``.
        rates: ``[..., link]``, the mean rates in bit.
        value: The objective at those rates. It is ``-inf``, and the fields above are NaN, if no
            schedule is known.
        bound: No schedule of any length has a larger value.
        status: As in a `Solution`.
        boxes: The number of boxes bounded in all inner solves.
        x: ``[..., slot, variable]``, each slot's whole point, as in a `Solution`.
        details: What the model reports for each slot, such as beamformers: ``[..., slot, ...]``.
    """

    shares: NDArray[np.float64]
    power: NDArray[np.float64]
    rates: NDArray[np.float64]
    value: NDArray[np.float64]
    bound: NDArray[np.float64]
    status: NDArray[np.str_]
    boxes: NDArray[np.int64]
    x: NDArray[np.float64] | Any = None
    details: Mapping[str, NDArray[Any]] = dataclasses.field(default_factory=dict)

    @property
    def gap(self) -> NDArray[np.float64]:
        """``bound - value``: how much better the best schedule can be. NaN if infeasible."""
        with np.errstate(invalid="ignore"):
            return np.asarray(self.bound - self.value)


def time_share(
    model: Any,
    objective: Objective,
    *,
    average_power: ArrayLike | None = None,
    atol: float = 1e-3,
    rtol: float = 0.0,
    time_limit: float | None = None,
    **options: Any,
) -> Schedule:
    """Find the best way to divide time among powers, for every instance in a batch, and prove it.

    The objective and the model's ``min_rate`` apply to the mean rates. Power limits and budgets
    hold in every slot. The method is that of Matthiesen et al. (2020, Sections IV-C and IV-D).

    Args:
        model: The network or one of `jaxwsr.models`, or a batch of them.
        objective: `ProportionalFair`, `MinRate` or `SumRate`.
        average_power: ``[..., link]``, a limit on each link's mean power, for coded time sharing.
        atol: An instance is optimal once ``bound - value <= max(atol, rtol * abs(value))``.
        rtol: See ``atol``.
        time_limit: Seconds for the whole call.
        **options: Further arguments for each inner `solve`, such as ``max_boxes``.

    Example:
        >>> from jaxwsr import MinRate, Network
        >>> network = Network([[3.0, 9.0], [9.0, 15.0]], noise=1.0, max_power=1.0)
        >>> schedule = time_share(network, MinRate())
        >>> print(schedule.shares.round(3), schedule.power.tolist(), schedule.rates.round(3))
        [0.667 0.333] [[1.0, 0.0], [0.0, 1.0]] [1.333 1.333]
    """
    seconds = math.inf if time_limit is None else checks.option("time_limit", time_limit)
    atol, rtol = checks.option("atol", atol), checks.option("rtol", rtol)
    goal = Goal(atol, rtol, time.monotonic() + seconds, math.inf)
    checks.kind(
        "objective", objective, Concave, "jaxwsr.ProportionalFair(), MinRate() or SumRate()"
    )
    if getattr(model, "min_sum_rate", None) is not None:
        raise ValueError(
            "time_share cannot honour min_sum_rate, since it prices the mean rate of each link by "
            "itself; use min_rate"
        )
    arguments = {"weights": objective._weights, "min_rate": np.zeros(())}
    if isinstance(model, Model) and "min_rate" in vars(model):
        arguments["min_rate"], model = vars(model)["min_rate"], model._with(min_rate=0)
    if average_power is not None:
        if isinstance(model, Model) and not model._has_power:
            name = type(model).__name__
            raise TypeError(f"average_power needs a model with powers, and {name} has none")
        if isinstance(model, MisoDownlink):
            raise ValueError(
                "average_power limits each beam by itself, and MisoDownlink is solved for their "
                "total; leave it out"
            )
        each = model.network if isinstance(model, Multicarrier) else model
        if isinstance(each, PoweredModel) and each._limits.least().any():
            raise ValueError(
                "average_power needs links that can be silent; leave out power_floor, and have 0 "
                "among the power_levels"
            )
        remedy = "to silence a link, set its max_power to 0"
        arguments["average_power"] = checks.nonnegative(
            "average_power", average_power, remedy, zero=False, infinite=True
        )

    # A solve that is given no time checks the model and the options, and shows the shapes.
    outline = solve(
        model, SumRate(arguments["weights"]), atol=atol, rtol=rtol, time_limit=0, **options
    )
    if "original_bound" in outline.details:
        raise ValueError("method 'sit' may bound only a tightened problem; use method='auto'")
    if (outline.status == "infeasible").any():
        raise ValueError("power_floor or power_levels overdraw a budget in every slot; lower them")
    *batch, links = outline.rates.shape
    shapes = {name: checks.per_link(name, value, links) for name, value in arguments.items()}
    shape = checks.common_batch({"model": tuple(batch)} | shapes)
    flat = {n: np.broadcast_to(v, (*shape, links)).reshape(-1, links) for n, v in arguments.items()}
    objective._check(np.ones((*shape, links), bool))
    utility = cast(Concave, objective._unchecked({"weights": flat["weights"]}))

    # Rates of 0 and prices of 0 are common, and the formulas are written for their infinities.
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        planner = Planner(model, shape, links, flat.get("average_power"), goal, options)
        planner.maximize(utility, flat["min_rate"])
        fields = _fields(planner, utility)
    return Schedule(**jax.tree.map(lambda x: x.reshape(shape + x.shape[1:]), fields))


def _fields(planner: Planner, utility: Concave) -> dict[str, Any]:
    """Keep the slots that are used."""
    standing = planner.standing
    found = standing.value > -np.inf
    known = np.where(found, 1, np.nan)[:, None]
    slots = np.count_nonzero(planner.shares * known > 0, axis=1).max(initial=1)
    order = np.argsort(-planner.shares, axis=1, kind="stable")[:, :slots]
    shares = np.take_along_axis(planner.shares, order, 1) * known

    def used(column: Numbers) -> Numbers:
        taken, is_used = column[np.arange(len(order))[:, None], order], np.sign(shares)
        if not np.issubdtype(taken.dtype, np.inexact):
            is_used = shares > 0
        return taken * is_used.reshape(shares.shape + (1,) * (taken.ndim - 2))

    kept: Slots = jax.tree.map(used, planner.slots)
    rates = np.einsum("ns,nsk->nk", shares, kept.rates)
    value = np.where(found, utility._value(rates), -np.inf)
    doubt = value - utility._value(rates * (1 - ROUNDING)) + rounding_of(value)
    standing.restart(value, reconciled(standing.bound, value, doubt, range(len(value))))
    return {
        **kept._replace(rates=rates)._asdict(),
        "shares": shares,
        "value": value,
        "bound": standing.bound,
        "status": standing.status(),
        "boxes": standing.boxes,
    }
