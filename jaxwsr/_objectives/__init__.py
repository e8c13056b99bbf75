"""What a model's rates are worth."""

import dataclasses
from typing import Any, ClassVar, Self

import jax
import numpy as np
from numpy.typing import ArrayLike

from jaxwsr._core import batch, checks
from jaxwsr._core.checks import Numbers
from jaxwsr.models._network import array_module

_IGNORE = "use 0 to ignore a link"


@dataclasses.dataclass(frozen=True, init=False, eq=False)
class Objective:
    """A pytree whose leaves are its fields. Leading axes broadcast against the model's batch."""

    # The fields with one number for each instance. All others are ``[..., link]``.
    _per_instance: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_pytree_node_class(cls)

    def tree_flatten(self) -> tuple[list[Any], None]:
        return [getattr(self, field.name) for field in dataclasses.fields(self)], None

    @classmethod
    def tree_unflatten(cls, _: None, leaves: list[Any]) -> Self:
        objective = object.__new__(cls)
        vars(objective).update(zip((f.name for f in dataclasses.fields(cls)), leaves, strict=True))
        return objective


@dataclasses.dataclass(frozen=True, init=False, eq=False)
class _Weighted(Objective):
    weights: Numbers

    def __init__(self, weights: ArrayLike = 1) -> None:
        vars(self)["weights"] = checks.nonnegative("weights", weights, _IGNORE)


class SumRate(_Weighted):
    """The weighted sum rate ``Σ weights[k] rate[k]``, in bit.

    Args:
        weights: Nonnegative, ``[..., link]``.
    """


class MinRate(_Weighted):
    """The least weighted rate ``min weights[k] rate[k]``, in bit.

    Args:
        weights: Nonnegative, ``[..., link]``. A link of weight 0 is left out of the minimum.
    """

    @classmethod
    def from_profile(cls, profile: ArrayLike) -> Self:
        """Return the objective whose optimum is the largest t with ``rate >= t * profile``.

        Example:
            >>> MinRate.from_profile([0.5, 0.25, 0.0]).weights
            array([2., 4., 0.])
        """
        return cls(profile_weights("profile", profile))


class ProportionalFair(_Weighted):
    """The weighted sum of logarithms ``Σ weights[k] ln rate[k]``, with rates in bit.

    Args:
        weights: Nonnegative, ``[..., link]``. A link of weight 0 is left out of the sum.
    """


@dataclasses.dataclass(frozen=True, init=False, eq=False)
class GlobalEfficiency(Objective):
    """The energy efficiency ``Σ rate[k] / (Σ inefficiency[k] power[k] + static_power)``.

    Args:
        inefficiency: Power drawn for each unit of power sent, ``[..., link]``.
        static_power: What the whole network draws while silent, ``[...]``; above 0.
    """

    _per_instance = ("static_power",)
    inefficiency: Numbers
    static_power: Numbers

    def __init__(self, inefficiency: ArrayLike, static_power: ArrayLike) -> None:
        vars(self).update(_consumption(inefficiency, static_power))


@dataclasses.dataclass(frozen=True, init=False, eq=False)
class _LinkEfficiency(Objective):
    inefficiency: Numbers
    static_power: Numbers
    weights: Numbers

    def __init__(
        self, inefficiency: ArrayLike, static_power: ArrayLike, weights: ArrayLike = 1
    ) -> None:
        vars(self).update(_consumption(inefficiency, static_power))
        vars(self)["weights"] = checks.nonnegative("weights", weights, _IGNORE)


class SumEfficiency(_LinkEfficiency):
    """The sum ``Σ weights[k] rate[k] / (inefficiency[k] power[k] + static_power[k])``.

    Args:
        inefficiency: Power drawn for each unit of power sent, ``[..., link]``.
        static_power: What each link draws while silent, ``[..., link]``; above 0.
        weights: Nonnegative, ``[..., link]``.
    """


class MinEfficiency(_LinkEfficiency):
    """The least ``weights[k] rate[k] / (inefficiency[k] power[k] + static_power[k])``.

    Args:
        inefficiency: Power drawn for each unit of power sent, ``[..., link]``.
        static_power: What each link draws while silent, ``[..., link]``; above 0.
        weights: Nonnegative, ``[..., link]``. A link of weight 0 is left out of the minimum.
    """


@dataclasses.dataclass(frozen=True, init=False, eq=False)
class PricedRate(Objective):
    """``Σ weights[k] rate[k] - cost[k] power[k]``, the inner problem of other methods."""

    weights: Numbers
    cost: Numbers

    def __init__(self, weights: ArrayLike, cost: ArrayLike) -> None:
        vars(self)["weights"] = checks.nonnegative("weights", weights, _IGNORE)
        vars(self)["cost"] = checks.nonnegative("cost", cost, "use 0 for free power")


def worth(objective: Any, rates: Numbers, power: Numbers) -> Numbers:
    """Return the objective's value, given ``[..., link]`` rates and powers. It can be traced."""
    xp = array_module(objective, rates, power)
    if isinstance(objective, GlobalEfficiency):
        return rates.sum(-1) / ((objective.inefficiency * power).sum(-1) + objective.static_power)
    counted = objective.weights > 0
    if isinstance(objective, ProportionalFair):
        with np.errstate(divide="ignore"):
            rates = xp.log(xp.where(counted, rates, 1))
    terms = objective.weights * rates
    if isinstance(objective, _LinkEfficiency):
        terms = terms / (objective.inefficiency * power + objective.static_power)
    if isinstance(objective, PricedRate):
        terms = terms - objective.cost * power
    if isinstance(objective, MinRate | MinEfficiency):
        return xp.where(counted, terms, np.inf).min(-1)
    return terms.sum(-1)


def batch_shapes(objective: Objective, links: int) -> dict[str, tuple[int, ...]]:
    """Check each argument against the number of links, and return its batch shape."""
    return {
        name: np.shape(value)
        if name in objective._per_instance
        else checks.per_link(name, np.asarray(value), links)
        for name, value in vars(objective).items()
    }


def take(objective: Objective, shape: tuple[int, ...], links: int, index: Numbers) -> Any:
    """Return the instances at flat positions ``index`` of a batch of this shape."""
    taken = object.__new__(type(objective))
    for name, value in vars(objective).items():
        core = () if name in objective._per_instance else (links,)
        vars(taken)[name] = batch.pick(value, shape, index, *core)
    return taken


def profile_weights(name: str, profile: ArrayLike) -> Numbers:
    """Return the weights under which a minimum is largest along the ray through ``profile``."""
    shares = checks.nonnegative(name, profile, _IGNORE)
    return (shares > 0) / array_module(shares).where(shares > 0, shares, 1)


def _consumption(inefficiency: ArrayLike, static_power: ArrayLike) -> dict[str, Numbers]:
    no_best = "without it, efficiency grows as the powers fall to 0, and no powers are best"
    return {
        "inefficiency": checks.nonnegative(
            "inefficiency", inefficiency, "use 1 over the amplifier's efficiency"
        ),
        "static_power": checks.nonnegative("static_power", static_power, no_best, zero=False),
    }
