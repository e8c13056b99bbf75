"""What the search asks of a method's kernels.

Kernels live on the device, in scaled units, and prove bounds. They are pure functions of one box
whose arrays may carry a trailing axis of further boxes. Their data may be of any type, complex too.
"""

import abc
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxwsr._core.arrays import Dtype, Floats, Indices

# What the kernels read of an instance: a pytree of arrays.
Data = TypeVar("Data")
# In place of a column of a box: change none, or leave that box out.
WHOLE, ABSENT = -1, -2


class Candidate(NamedTuple):
    """A point that the device believes feasible, and its value there. The host confirms both."""

    x: Array
    value: Array

    def or_better(self, other: "Candidate") -> "Candidate":
        """Return the better of two candidates, and this one if the other's value is NaN."""
        gains = other.value > self.value
        return Candidate._make(jnp.where(gains, b, a) for a, b in zip(self, other, strict=True))

    def unless(self, infeasible: Array) -> "Candidate":
        return self._replace(value=jnp.where(infeasible, -jnp.inf, self.value))


class Split(NamedTuple):
    """One child gets ``box[lower] = point``, and the other ``box[upper] = point``."""

    lower: Array
    upper: Array
    point: Array


class FirstBoxes(NamedTuple):
    """The boxes that a search begins with. One of them holds an optimum.

    Attributes:
        box: The only one, or what they have in common.
        columns: For each, the entry of ``box`` that it sets to 1, or `WHOLE` or `ABSENT`.
    """

    box: Array
    columns: Array | None = None


class Verdict(NamedTuple):
    """What a kernel found out about a box.

    Attributes:
        box: The box, shrunk. If it held the optimum and that beats the threshold, it still does.
        bound: At least the value of that optimum; ``-inf`` if the box cannot hold it. A NaN counts
            as no information.
        rounding: How much of the bound is allowance for rounding; infinite if no split can help.
        split: How to branch.
        candidate: A promising point.
        fault: If a user's function is watched, the `Fault` seen at that point, or 0.
        set_aside: If constraints are tightened, the true bound of a box that is dropped for it, or
            ``-inf``.
    """

    box: Array
    bound: Array
    rounding: Array
    split: Split
    candidate: Candidate
    fault: Array | None = None
    set_aside: Array | None = None


class Kernels(abc.ABC, Generic[Data]):
    """A way to bound the boxes of one problem.

    Compiled code is found again by comparing kernels, so each is a plain function or a frozen
    dataclass.

    Attributes:
        width: The numbers in a box, which is a flat vector.
        first_boxes: Takes one instance's data and its incumbent, without an axis of boxes.
        first_count: The length of their `FirstBoxes.columns`.
        examine: Takes data, a box and a threshold, and shrinks and bounds the box. Points worth no
            more than the threshold may be cut off.
        improve: Takes data and a point, and searches locally from there. There may be none.
        starts: ``[start, variable]``, where ``improve`` first searches, besides the incumbent.
        shaken: Moves points ``[..., variable]`` at random, to where ``improve`` may find better
            ones. It runs on the host, and there may be none.
        oldest_first: Whether open boxes are taken by age, and not best first.
        are_hard: Whether most instances take thousands of boxes. A CPU then searches each by
            itself, and the kernel may get a matrix with a last axis of length 1.
        bulk: The numbers that a box needs at once, if far more than a matrix on its variables. An
            accelerator then gets fewer lanes, which fit its memory.
    """

    width: int
    first_boxes: Callable[[Data, Array], FirstBoxes]
    first_count = 1
    examine: Callable[[Data, Array, Array], Verdict]
    improve: Callable[[Data, Array], Candidate] | None = None
    starts: Floats | None = None
    shaken: Callable[[Floats, np.random.Generator], Floats] | None = None
    oldest_first = False
    are_hard = False
    bulk = 0

    @abc.abstractmethod
    def load(self, index: Indices, dtype: Dtype) -> Data:
        """Return the kernels' data for these instances, with the instance axis first."""
