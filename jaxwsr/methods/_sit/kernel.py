"""Add the deletion rule of successive incumbent transcending to a method.

A point is *essential* if it meets every constraint with ε to spare. A box is set aside once it
holds no essential point above the threshold, which is the thesis's γ: that is ``β > -ε`` in its
Algorithm 5. All other boxes keep their bounds for the original problem. So the search's own bound
holds for essential points, and with those of the boxes set aside it holds for all.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxwsr._search.protocol import Candidate, Floats, Indices, Method, Verdict

# Given data, a box, the threshold and ε, returns a verdict for the original problem, and whether
# the box is certain to hold no essential point above the threshold.
Judge: TypeAlias = Callable[[Any, Array, Array, Array], tuple[Verdict, Array]]


class Data(NamedTuple):
    """An instance, and an ε that is at most the user's. As data, a new one needs no new code."""

    instance: Any
    epsilon: Any


@dataclasses.dataclass(frozen=True)
class Examine:
    """Close a box that is set aside. Its bound goes to the ledger, after the candidate's x."""

    judge: Judge

    def __call__(self, data: Data, box: Array, threshold: Array) -> Verdict:
        verdict, aside = self.judge(data.instance, box, threshold, data.epsilon)
        lost = jnp.where(aside, jnp.fmin(verdict.bound, jnp.inf), -jnp.inf)
        x, value = verdict.candidate
        return verdict._replace(
            bound=jnp.where(aside, -jnp.inf, verdict.bound),
            candidate=Candidate(jnp.concatenate([x, lost[None]]), value),
        )


@dataclasses.dataclass(frozen=True)
class Improve:
    """The local search of the method underneath."""

    improve: Callable[[Any, Array], Candidate]

    def __call__(self, data: Data, x: Array) -> Candidate:
        return self.improve(data.instance, x)


class SitMethod:
    """The boxes and the local search of ``base``, with ``judge`` in place of its bounds."""

    def __init__(self, base: Method, judge: Judge, epsilon: float) -> None:
        self._base, self._epsilon = base, epsilon
        self.width, self.oldest_first = base.width, base.oldest_first
        self.runs_user_code = base.runs_user_code
        self.fits, self.starts = base.fits, base.starts
        self.improve, self.examine = Improve(base.improve), Examine(judge)

    def load(self, index: Indices, dtype: np.dtype[Any]) -> Data:
        info = np.finfo(dtype)
        epsilon = min(self._epsilon * (1 - float(info.eps)), float(info.max))
        epsilon *= epsilon >= float(info.tiny)
        return Data(self._base.load(index, dtype), np.full(len(index), epsilon, dtype))

    def roots(self, data: Data, x: Floats) -> tuple[Indices, Floats]:
        return self._base.roots(data.instance, x)
