"""What a solve asks of a problem.

A problem works in float64 and in the user's units, and has the last word on what is feasible.
"""

import abc
import enum

import numpy as np
from numpy.typing import NDArray

from jaxwsr._core.arrays import Dtype, Floats, Indices, Mask
from jaxwsr._tracking.goal import Goal


class Fault(enum.IntEnum):
    """What was wrong with a user's function in some box."""

    NAN = 1
    NOT_MONOTONIC = 2


class Problem(abc.ABC):
    """A flat batch of maximisation problems.

    Attributes:
        shape: The batch's shape, as the user gave it.
        x_unit: ``[instance, variable]``; the device's x times this is the user's.
        value_unit: ``[instance]``; likewise for values. Powers of two, so that scaling is exact.
        runs_user_code: Whether its kernels do. The search then does not end, even at a time limit,
            while one compiles or runs.
    """

    shape: tuple[int, ...]
    x_unit: Floats
    value_unit: Floats
    runs_user_code = False

    @abc.abstractmethod
    def fits(self, dtype: Dtype) -> Mask:
        """Mark the instances whose numbers are within this arithmetic's range."""

    @abc.abstractmethod
    def outset(self, goal: Goal) -> tuple[Floats, Floats, Floats]:
        """Return a point, its value and a bound for every instance, without any search."""

    @abc.abstractmethod
    def confirm(self, index: Indices, x: Floats) -> tuple[Floats, Floats]:
        """Move nearly feasible points into the feasible set, and give their values or ``-inf``."""

    @abc.abstractmethod
    def doubt(self, index: Indices, x: Floats, value: Floats) -> Floats:
        """Return by how much rounding may have raised the values of confirmed points."""

    @abc.abstractmethod
    def describe(self, x: Floats) -> dict[str, NDArray[np.generic]]:
        """Return what follows from each instance's point, with the instance axis first.

        ``power``, ``rates`` and ``sinr`` become the solution's fields, and the rest its details.
        """

    def error_for(self, fault: Fault, instance: int, x: Floats) -> Exception:
        """Explain a fault that a kernel saw at the device's point x."""
        return ValueError(f"{fault.name} in instance {instance}, at {x * self.x_unit[instance]}")
