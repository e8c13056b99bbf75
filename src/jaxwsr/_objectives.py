"""What a network's rates are worth."""

import dataclasses
from typing import Any, Self

import jax
from numpy.typing import ArrayLike

from jaxwsr import _checks
from jaxwsr._checks import Numbers


@jax.tree_util.register_pytree_node_class
@dataclasses.dataclass(frozen=True, init=False, eq=False)
class SumRate:
    """The weighted sum rate ``Σ weights[k] rate[k]``, in bit.

    Args:
        weights: Nonnegative, ``[..., link]``. Leading axes broadcast against the network's batch.
    """

    weights: Numbers

    def __init__(self, weights: ArrayLike = 1) -> None:
        vars(self)["weights"] = _checks.nonnegative("weights", weights, "use 0 to ignore a link")

    def tree_flatten(self) -> tuple[list[Any], None]:
        return [self.weights], None

    @classmethod
    def tree_unflatten(cls, _: None, leaves: list[Any]) -> Self:
        objective = object.__new__(cls)
        vars(objective)["weights"] = leaves[0]
        return objective
