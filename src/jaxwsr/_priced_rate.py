"""The objective of a slot whose power is paid for."""

import dataclasses

from numpy.typing import ArrayLike

from jaxwsr import _checks
from jaxwsr._checks import Numbers
from jaxwsr._objectives import Objective


@dataclasses.dataclass(frozen=True, init=False, eq=False)
class PricedRate(Objective):
    """``Σ weights[k] rate[k] - Σ cost[k] power[k]``, for networks without minimum rates."""

    weights: Numbers
    cost: Numbers

    def __init__(self, weights: ArrayLike, cost: ArrayLike) -> None:
        vars(self).update(
            weights=_checks.nonnegative("weights", weights, "use 0 to ignore a link"),
            cost=_checks.nonnegative("cost", cost, "use 0 for free power"),
        )
