"""What rates a choice gives: a model as the methods see it.

The device's variables lie between 0 and 1. If the model has powers, they are the first variables.
"""

import abc
from collections.abc import Callable, Iterator
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from jax import Array

from jaxwsr._core.arrays import Dtype, Floats, Indices, Mask
from jaxwsr._core.batch import page_size, pages
from jaxwsr._core.checks import Numbers
from jaxwsr._core.contradiction import rounding_of
from jaxwsr._search.protocol import Data
from jaxwsr.models._base import Model

# Far above real use, and low enough that the kernels compile and products stay within float64.
MOST_LINKS = 256
LARGEST_SNR = 1e60
# Scaled data up to these keeps every product of two within range.
LARGEST = {"float32": 1e16, "float64": 1e100}

Given = TypeVar("Given", bound=Model)


class Constraints(NamedTuple):
    """The constraints of some instances, in the device's units. None if no instance has one.

    Attributes:
        min_rate: ``[link]``, in nat.
        budget: ``[row, link]``, for ``budget @ x[:links] <= 1``.
        floor: ``[link]``, the least of each variable.
        sums: ``([row, link], [row])``, for ``A @ rates >= b`` in nat.
    """

    min_rate: Numbers = None
    budget: Numbers = None
    floor: Numbers = None
    sums: Numbers = None


class System(abc.ABC, Generic[Given, Data]):
    """A model as a flat batch. Arrays have the instance axis first, and are in float64.

    It is built from the model and the objective's ``weights[..., link]``, which have the whole
    batch's shape. A subclass fills in the attributes below.

    Attributes:
        x_unit: The largest value of each variable; 0 if nothing can be gained from it.
        ceiling: At least the rate in bit that each link has alone.
        largest: The largest number in each instance's data.
        infeasible: Marks the instances that provably have no feasible point.
    """

    runs_user_code = False

    def __init__(self, model: Given, weights: Floats) -> None:
        self.model, self.links, self.shape = model, model.links, weights.shape[:-1]
        self.weights = weights.reshape(-1, self.links)
        self.x_unit: Floats = np.ones(self.weights.shape)
        self.ceiling: Floats = np.zeros(self.weights.shape)
        self.largest: Floats = np.zeros(len(self.weights))
        self.infeasible: Mask = np.zeros(len(self.weights), bool)

    @abc.abstractmethod
    def data(self, index: Indices) -> Data:
        """Return what the kernels read."""

    @abc.abstractmethod
    def describe(self, index: Indices, x: Floats) -> dict[str, Numbers]:
        """Return the ``rates`` in bit at these points, and the solution's other fields."""

    def constraints(self, index: Indices) -> Constraints:
        return Constraints()

    def start(self, index: Indices) -> Floats:
        """Return a point for each instance, feasible or nearly so if that is easy."""
        return self.x_unit[index]

    def confirm(self, index: Indices, x: Floats) -> tuple[Floats, Floats, Mask]:
        """Repair nearly feasible points, and return them, their rates and which are feasible."""
        x = self.clipped(index, x)
        return x, self.describe(index, x)["rates"], np.ones(len(x), bool)

    def rate_error(self, index: Indices, rates: Floats) -> Floats:
        """Return how far rounding may have moved the rates that `confirm` computed."""
        return rounding_of(rates)

    def live(self, index: Indices | slice) -> Mask:
        """Mark the links that may have a rate."""
        return self.x_unit[index, : self.links] > 0

    def drawn(self, x: Floats) -> Floats:
        """Return each link's transmit power at these points."""
        return x[:, : self.links]

    def shut_out(self) -> Mask:
        """Mark the links that have no rate while all links with a weight transmit."""
        return np.zeros(self.weights.shape, bool)

    def fits(self, dtype: Dtype) -> Mask:
        return self.largest <= LARGEST[dtype.name]

    def take(self, index: Indices) -> Given:
        return self.model._take(self.shape, index)

    def clipped(self, index: Indices, x: Floats) -> Floats:
        return np.clip(np.nan_to_num(x), 0, self.x_unit[index])

    def pages(self) -> Iterator[Indices]:
        """Run through the batch in pieces, so that a broadcast one is never spelled out."""
        return pages(len(self.weights), page_size(self.entries))

    @property
    def entries(self) -> int:
        """About how many numbers an instance has."""
        return self.links**2

    def require_range(self, name: str) -> None:
        """Refuse gains that are out of all range."""
        for row in np.flatnonzero(~(self.largest <= LARGEST_SNR))[:1]:
            where = list(map(int, np.unravel_index(row, self.shape)))
            raise ValueError(
                f"{name}{where or ''} times max_power is over {LARGEST_SNR:g} times the noise; "
                "check the units of all three"
            )


class Rates(NamedTuple):
    """The most that each link's rate can be over a box, in nat: for certain, and as computed.

    If the SINRs are proportional to the links' own powers, ``sinr`` is the most that they can be.
    """

    above: Array
    estimate: Array
    sinr: Numbers = None


class RateSystem(System[Given, Data]):
    """A system whose rates are a mixed monotonic function of its variables."""

    @staticmethod
    @abc.abstractmethod
    def rates_over(data: Data, low: Array, high: Array) -> Rates:
        """The kernel that bounds the rates over a box, given its lower and its upper corner."""


class LogRates(NamedTuple):
    """The logarithm of each rate in bit, as a concave function of ``log x``.

    Attributes:
        jacobian: ``[link, variable]``.
        size: At least the sum of the sizes of the terms in each entry of the Jacobian.
        curvature: Given ``m >= 0``, returns minus the Hessian of ``m @ value``.
        cap: The logarithm of the rate beyond which more counts for nothing.
    """

    value: Floats
    jacobian: Floats
    size: Floats
    curvature: Callable[[Floats], Floats]
    cap: Floats | float = np.inf


class ConvexSystem(RateSystem[Given, Data]):
    """A system with one variable for each link, whose rate targets leave a convex set."""

    @abc.abstractmethod
    def safe(self, index: Indices) -> Floats:
        """Return points that meet the minimum rates with some to spare, if any do."""

    @abc.abstractmethod
    def needs(self, data: Data, x: Floats, rate: Floats, slope: Floats) -> tuple[Floats, Floats]:
        """Return the variable with which each link gets this rate at x, and its Jacobian.

        The rate is in nat, and grows with the link's own variable at this slope. Above x, the need
        rises at least as fast as its tangent.
        """

    @abc.abstractmethod
    def log_rates(self, data: Data, x: Floats) -> LogRates:
        """Evaluate at x. Links with ``x = 0`` get finite numbers of no meaning."""

    @abc.abstractmethod
    def steepness(self, data: Data) -> Floats:
        """Return c with ``rate <= c x`` everywhere, in bit."""
