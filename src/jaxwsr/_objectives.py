"""What a network's rates are worth."""

import dataclasses
from typing import Any, Self

import jax
from numpy.typing import ArrayLike

from jaxwsr import _checks
from jaxwsr._checks import Numbers


@dataclasses.dataclass(frozen=True, init=False, eq=False)
class Objective:
    """A pytree whose leaves are its fields. Leading axes broadcast against the model's batch."""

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
        vars(self)["weights"] = _checks.nonnegative("weights", weights, "use 0 to ignore a link")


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


class ProportionalFair(_Weighted):
    """The weighted sum of logarithms ``Σ weights[k] ln rate[k]``, with rates in bit.

    Args:
        weights: Nonnegative, ``[..., link]``. A link of weight 0 is left out of the sum.
    """
