"""Add the deletion rule of successive incumbent transcending to a method.

A point is *essential* if it meets every constraint with ε to spare. A box is set aside once it
holds no essential point above the threshold, which is the thesis's γ: that is ``β > -ε`` in its
Algorithm 5. All other boxes keep their bounds for the original problem. So the search's own bound
holds for essential points, and with those of the boxes set aside it holds for all.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxwsr._core.arrays import Dtype, Indices
from jaxwsr._core.checks import Numbers
from jaxwsr._search.protocol import Kernels, Verdict

# Given data, a box, the threshold and ε, returns a verdict for the original problem, and whether
# the box is certain to hold no essential point above the threshold.
Judge: TypeAlias = Callable[[Any, Array, Array, Array], tuple[Verdict, Array]]
_Found = TypeVar("_Found")


class WithEpsilon(NamedTuple):
    """An instance, and an ε that is at most the user's. As data, a new one needs no new code."""

    instance: Any
    epsilon: Numbers


@dataclasses.dataclass(frozen=True)
class SetAside:
    """Close a box that the judge sets aside. Its bound goes to the results."""

    judge: Judge

    def __call__(self, data: WithEpsilon, box: Array, threshold: Array) -> Verdict:
        verdict, aside = self.judge(data.instance, box, threshold, data.epsilon)
        return verdict._replace(
            bound=jnp.where(aside, -jnp.inf, verdict.bound),
            set_aside=jnp.where(aside, jnp.fmin(verdict.bound, jnp.inf), -jnp.inf),
        )


@dataclasses.dataclass(frozen=True)
class _WithoutEpsilon(Generic[_Found]):
    """A kernel of the method underneath, which takes a point."""

    kernel: Callable[[Any, Array], _Found]

    def __call__(self, data: WithEpsilon, x: Array) -> _Found:
        return self.kernel(data.instance, x)


class SitKernels(Kernels[WithEpsilon]):
    """The boxes and the local search of ``base``, with ``judge`` in place of its bounds."""

    def __init__(self, base: Kernels[Any], judge: Judge, epsilon: float) -> None:
        self._base, self._epsilon = base, epsilon
        self.width, self.starts, self.examine = base.width, base.starts, SetAside(judge)
        self.first_boxes, self.first_count = _WithoutEpsilon(base.first_boxes), base.first_count
        self.improve = base.improve and _WithoutEpsilon(base.improve)

    def load(self, index: Indices, dtype: Dtype) -> WithEpsilon:
        info = np.finfo(dtype)
        epsilon = min(self._epsilon * (1 - float(info.eps)), float(info.max))
        epsilon *= epsilon >= float(info.tiny)
        return WithEpsilon(self._base.load(index, dtype), np.full(len(index), epsilon, dtype))
