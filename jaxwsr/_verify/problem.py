"""What points are worth, and whether they are feasible."""

from functools import partial
from typing import Any

import numpy as np

from jaxwsr._verify.beams import Downlink
from jaxwsr._verify.models import ROUNDING, Aloha, Array, Links, Miso, Network, Simo
from jaxwsr._verify.multicarrier import Multicarrier
from jaxwsr._verify.regions import Region

_MODELS: dict[str, type[Links]] = {kind.__name__: kind for kind in (Network, Aloha, Simo, Miso)}
_MODELS |= {"RegionModel": Region, "MisoDownlink": Downlink, "Multicarrier": Multicarrier}


class Problem:
    """A flat batch of models, each with an objective. Results are ``[instance, point]``.

    Attributes:
        pull: For a network's sum rate, `Network.pull` as a function of the points; else None.
    """

    def __init__(self, model: Any, objective: Any) -> None:
        known = [kind.__name__ for kind in type(model).__mro__ if kind.__name__ in _MODELS]
        if not known:
            raise ValueError(f"there is no second formula for {type(model).__name__}")
        self.model = _MODELS[known[0]](model)
        self._name = type(objective).__name__
        self._given = {name: array[:, None] for name, array in vars(objective).items()}
        self.pull = None
        if (
            isinstance(self.model, Network | Multicarrier)
            and not self.model.is_multicast
            and self._name == "SumRate"
        ):
            self.pull = partial(self.model.pull, weights=self._given["weights"])

    def value(self, x: Array, rates: Array) -> Array:
        """Return the objective at points that give these rates."""
        given = self._given
        drawn = given.get("inefficiency", 0) * self.model.drawn(x)
        weights = given.get("weights", 1)
        match self._name:
            case "SumRate":
                value = np.vecdot(weights, rates)
            case "MinRate":
                value = np.where(weights > 0, weights * rates, np.inf).min(2)
            case "ProportionalFair":
                value = np.where(weights > 0, weights * np.log(rates), 0).sum(2)
            case "GlobalEfficiency":
                value = rates.sum(2) / (drawn.sum(2) + given["static_power"])
            case "SumEfficiency":
                value = np.vecdot(weights, rates / (drawn + given["static_power"]))
            case "MinEfficiency":
                each = weights * rates / (drawn + given["static_power"])
                value = np.where(weights > 0, each, np.inf).min(2)
            case "TotalPower":
                value = -x.sum(2)
            case _:
                raise ValueError(f"there is no second formula for {self._name}")
        return np.asarray(value)

    def weigh(self, last: Array | None, rates: Array) -> Array:
        """Return weights for a sum rate whose climb may serve the objective and the minimums."""
        weights, rates = self._given.get("weights", 1) * np.ones_like(rates), rates + 1e-12
        wanted = self.model.min_rate * 1.001
        if self._name == "ProportionalFair":
            weights = weights / rates
        if self._name == "MinRate":
            level = np.nanmean(np.where(weights > 0, weights * rates, np.nan), 2, keepdims=True)
            wanted = np.fmax(wanted, np.where(weights > 0, level / weights, 0))
        floor = 1e-3 * weights.max(2, keepdims=True) * (wanted > 0)
        if last is None:
            return np.asarray(weights + floor)
        raised = last * np.sqrt(wanted / rates).clip(0.5, 2)
        return np.asarray(
            np.fmax(raised, floor if self._name == "MinRate" else weights + floor / 1e6)
        )

    def doubt(self, x: Array, rates: Array) -> Array:
        """Return by how much rounding may have moved the value."""
        if self._name == "TotalPower":
            return np.asarray(ROUNDING * x.sum(2))
        return np.asarray(self.value(x, rates + self.model.error(rates)) - self.value(x, rates))

    def shortfall(self, x: Array, rates: Array) -> Array:
        """Return the shares by which points miss their minimum rates and budgets, summed.

        Rounding cannot make up for a missing rate.
        """
        model, shortfall = self.model, np.maximum(self.model.load(x) - 1, 0)
        if model.min_rate.any():
            shortfall = shortfall + self._missing(rates, model.min_rate)
        if model.sums is not None:
            shortfall = shortfall + self._missing(rates @ model.sums[0], model.sums[1])
        return np.asarray(shortfall)

    def _missing(self, rates: Array, least: Array) -> Array:
        wanted = np.where(least > 0, least + self.model.error(least), 0)
        return np.asarray(np.where(rates >= wanted, 0, 1 - rates / wanted).sum(2))
