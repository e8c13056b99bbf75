"""What the search asks of a problem and of a method.

A problem lives on the host, in float64 and in the user's units, and has the last word on what is
feasible. A method lives on the device, in scaled units, and proves bounds. Its kernels are pure
functions of one box whose arrays may carry a trailing axis of further boxes.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from jax import Array
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]


class Candidate(NamedTuple):
    """A point that the device believes feasible, and its value there. The host confirms both."""

    x: Array
    value: Array


class Split(NamedTuple):
    """One child gets ``box[lower] = point``, and the other ``box[upper] = point``."""

    lower: Array
    upper: Array
    point: Array


class Verdict(NamedTuple):
    """What a method found out about a box.

    Attributes:
        box: The box, shrunk. If it held the optimum and that beats the threshold, it still does.
        bound: At least the value of that optimum; ``-inf`` if the box cannot hold it. A NaN counts
            as no information.
        rounding: How much of the bound is allowance for rounding; infinite if no split can help.
        split: How to branch.
        candidate: A promising point.
    """

    box: Array
    bound: Array
    rounding: Array
    split: Split
    candidate: Candidate


class Problem(Protocol):
    """A flat batch of maximisation problems.

    Attributes:
        x_unit: ``[instance, variable]``; the device's x times this is the user's.
        value_unit: ``[instance]``; likewise for values. Powers of two, so that scaling is exact.
    """

    x_unit: Floats
    value_unit: Floats

    def outset(self) -> tuple[Floats, Floats, Floats]:
        """Return a point, its value and a bound for every instance, without any search."""

    def confirm(self, index: Indices, x: Floats) -> tuple[Floats, Floats]:
        """Move nearly feasible points into the feasible set, and give their values or ``-inf``."""

    def doubt(self, index: Indices, x: Floats, value: Floats) -> Floats:
        """Return by how much rounding may have raised the values of confirmed points."""


class Method(Protocol):
    """A way to bound boxes, each a flat vector of ``width`` numbers, for one problem.

    Compiled code is found again by comparing kernels, so each is a plain function or a frozen
    dataclass. Open boxes are taken best first, unless ``oldest_first`` is set. If a kernel
    ``runs_user_code``, the search does not end, even at a time limit, while one compiles or runs.
    """

    width: int
    oldest_first: bool
    runs_user_code: bool

    def fits(self, dtype: np.dtype[Any]) -> Mask:
        """Mark the instances whose numbers are within this arithmetic's range."""

    def load(self, index: Indices, dtype: np.dtype[Any]) -> Any:
        """Return the kernels' data for these instances: a pytree with the instance axis first."""

    def starts(self) -> Floats:
        """Return the points, ``[start, variable]``, from which to search each instance locally."""

    def roots(self, data: Any, x: Floats) -> tuple[Indices, Floats]:
        """Given data and incumbents, return boxes that hold an optimum, after their instances.

        An instance may have about as many as it has variables.
        """

    @property
    def improve(self) -> Callable[[Any, Array], Candidate]:
        """The kernel that takes data and a point, and searches locally from there."""

    @property
    def examine(self) -> Callable[[Any, Array, Array], Verdict]:
        """The kernel that takes data, a box and a threshold, and shrinks and bounds the box.

        Points worth no more than the threshold may be cut off.
        """
