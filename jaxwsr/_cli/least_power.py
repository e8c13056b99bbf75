"""The least powers that meet a network's minimum rates, as a solution with a certificate."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxwsr._core.solution import Solution
from jaxwsr._objectives import PricedRate
from jaxwsr.models._network import signals
from jaxwsr.models._network.feasibility import min_power
from jaxwsr.models._network.network import Network

RTOL = 1e-6
# Rounding acts like a change of the targets by a far smaller share than this. So the powers for
# targets that are eased by it lie below the exact least powers.
_EASE = 1e-10


class TotalPower(PricedRate):
    """The sum of the powers, negated, since every objective is maximised."""

    def __init__(self, weights: ArrayLike = 0, cost: ArrayLike = 1) -> None:
        super().__init__(weights, cost)


def least_powers(network: Network) -> Solution:
    """Return the least powers. An instance within rounding of being infeasible stays unproven."""
    targets = network.sinr_gap * np.expm1(network.min_rate * math.log(2))
    least, below = min_power(network, targets), min_power(network, targets * (1 - _EASE))
    found = least.feasible[..., None]
    power = np.where(found, np.minimum(least.power, network.max_power), 0)
    value = np.where(least.feasible, -power.sum(-1), -np.inf)
    bound = np.where(below.feasible, np.maximum(value, -below.power.sum(-1)), value)
    is_proven = least.feasible & (bound <= value * (1 - RTOL))
    status = np.where(is_proven, "optimal", "precision_limit")
    fields = {
        "x": power,
        "power": power,
        "rates": signals.rates(network, power),
        "sinr": signals.sinr_of(signals.split_infinite(network)[0], power),
    }
    known: dict[str, Any] = {name: np.where(found, a, np.nan) for name, a in fields.items()}
    return Solution(
        **known,
        value=value,
        bound=bound,
        status=np.where(bound == -np.inf, "infeasible", status),
        boxes=np.zeros(value.shape, np.int64),
        method="linear-system",
    )
