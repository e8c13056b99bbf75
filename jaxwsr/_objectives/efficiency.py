"""Energy efficiencies: rates over the power that is drawn."""

import dataclasses

import jax.numpy as jnp
from jax import Array
from numpy.typing import ArrayLike

from jaxwsr._core import checks
from jaxwsr._core.arithmetic import down, total, up
from jaxwsr._core.arrays import Floats
from jaxwsr._core.checks import Numbers
from jaxwsr._objectives.base import IGNORE, Minimum, Objective, Terms


@dataclasses.dataclass(frozen=True, init=False, eq=False)
class Efficiency(Objective):
    """Ratios of rates to powers drawn, for each link or for all of them pooled."""

    _needs_power = True
    inefficiency: Numbers
    static_power: Numbers

    def __init__(self, inefficiency: ArrayLike, static_power: ArrayLike) -> None:
        no_best = "without it, efficiency grows as the powers fall to 0, and no powers are best"
        vars(self).update(
            inefficiency=checks.nonnegative(
                "inefficiency", inefficiency, "use 1 over the amplifier's efficiency"
            ),
            static_power=checks.nonnegative("static_power", static_power, no_best, zero=False),
        )

    def _terms(self, power_unit: Floats, value_unit: Floats) -> Terms:
        weight = super()._terms(power_unit, value_unit).weight
        static = self.static_power[:, None] if self._per_instance else self.static_power
        return Terms(weight / static, self.inefficiency * power_unit / static)

    @staticmethod
    def _pooled(parts: Array) -> Array:
        """Add up what the links of one ratio contribute."""
        return parts

    @classmethod
    def _formula(cls, terms: Terms, rates: Array, power: Array) -> tuple[Array, Array]:
        value = cls._across(terms, terms.weight * rates / (1 + terms.cost * power))
        return value, value


class GlobalEfficiency(Efficiency):
    """The energy efficiency ``Σ rate[k] / (Σ inefficiency[k] power[k] + static_power)``.

    Args:
        inefficiency: Power drawn for each unit of power sent, ``[..., link]``.
        static_power: What the whole network draws while silent, ``[...]``; above 0.
    """

    _per_instance = ("static_power",)

    def _value(self, rates: Numbers, power: Numbers = 0) -> Numbers:
        return rates.sum(-1) / ((self.inefficiency * power).sum(-1) + self.static_power)

    @staticmethod
    def _pooled(parts: Array) -> Array:
        return total(parts)

    @staticmethod
    def _across(terms: Terms, each: Array) -> Array:
        return each

    @staticmethod
    def _formula(terms: Terms, rates: Array, power: Array) -> tuple[Array, Array]:
        value = total(terms.weight * rates) / (1 + total(terms.cost * power))
        return value, 2 * value


@dataclasses.dataclass(frozen=True, init=False, eq=False)
class _LinkEfficiency(Efficiency):
    weights: Numbers

    def __init__(
        self, inefficiency: ArrayLike, static_power: ArrayLike, weights: ArrayLike = 1
    ) -> None:
        super().__init__(inefficiency, static_power)
        vars(self)["weights"] = checks.nonnegative("weights", weights, IGNORE)

    def _each(self, rates: Numbers, power: Numbers) -> Numbers:
        return self.weights * rates / (self.inefficiency * power + self.static_power)


class SumEfficiency(_LinkEfficiency):
    """The sum ``Σ weights[k] rate[k] / (inefficiency[k] power[k] + static_power[k])``.

    Args:
        inefficiency: Power drawn for each unit of power sent, ``[..., link]``.
        static_power: What each link draws while silent, ``[..., link]``; above 0.
        weights: Nonnegative, ``[..., link]``.
    """

    def _value(self, rates: Numbers, power: Numbers = 0) -> Numbers:
        return self._each(rates, power).sum(-1)


class MinEfficiency(Minimum, _LinkEfficiency):
    """The least ``weights[k] rate[k] / (inefficiency[k] power[k] + static_power[k])``.

    Args:
        inefficiency: Power drawn for each unit of power sent, ``[..., link]``.
        static_power: What each link draws while silent, ``[..., link]``; above 0.
        weights: Nonnegative, ``[..., link]``. A link of weight 0 is left out of the minimum.
    """

    def _value(self, rates: Numbers, power: Numbers = 0) -> Numbers:
        return self._least(self._each(rates, power))


def least_drawn(drain: Array, power_low: Array) -> Array:
    """Return at most ``1 + drain @ p`` for every p in a box."""
    return down(1 + total(drain * power_low), len(drain))


def as_efficiency(bound: Array, rounding: Array, price: Array, drawn: Array) -> tuple[Array, Array]:
    """Turn a bound on ``Σ w r - price drain @ p``, and its rounding, into the efficiency's.

    The efficiency is ``price + (Σ w r - price drain @ p - price) / (1 + drain @ p)``, and ``drawn``
    is at most that denominator.
    """
    efficiency = jnp.where(bound <= price, price, up(price + (bound - price) / drawn))
    return efficiency, rounding / drawn + (up(price) - price)
