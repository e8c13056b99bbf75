"""What the solvers for any objective ask of a model.

The device's variables lie between 0 and 1. If the model has powers, they are the first variables.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeAlias

from jax import Array

from jaxwsr._search.protocol import Floats, Indices, Mask


class Rates(NamedTuple):
    """The most that each link's rate can be over a box, in nat: for certain, and as computed.

    If the SINRs are proportional to the links' own powers, ``sinr`` is the most that they can be.
    """

    above: Array
    estimate: Array
    sinr: Any = None


# Takes the model's data, and a box's lower and upper corner.
RateKernel: TypeAlias = Callable[[Any, Array, Array], Rates]


class Limits(NamedTuple):
    """The constraints of some instances, in the device's units. None if no instance has one.

    Attributes:
        min_rate: ``[link]``, in nat.
        budget: ``[row, link]``, for ``budget @ x[:links] <= 1``.
    """

    min_rate: Any
    budget: Any


class System(Protocol):
    """A model as a flat batch. Arrays have the instance axis first, and are in float64.

    Attributes:
        x_unit: The largest value of each variable; 0 if nothing can be gained from it.
        largest: The largest number in each instance's data.
    """

    links: int
    x_unit: Floats
    largest: Floats

    @property
    def kernel(self) -> RateKernel:
        """The rates as a mixed monotonic function."""

    def take(self, index: Indices) -> Any:
        """Return the model of these instances."""

    def data(self, index: Indices) -> Any:
        """Return what the kernel reads."""

    def limits(self, index: Indices) -> Limits:
        """Return the constraints."""

    def outset(self) -> tuple[Floats, Mask]:
        """Return a point for every instance, feasible if that is easy, and the infeasible ones."""

    def ceiling(self, index: Indices) -> Floats:
        """Return at least the rate in bit that each link has alone."""

    def confirm(self, index: Indices, x: Floats) -> tuple[Floats, Floats, Mask]:
        """Repair nearly feasible points, and return them, their rates and which are feasible."""

    def rate_error(self, index: Indices, rates: Floats) -> Floats:
        """Return how far rounding may have moved the rates that `confirm` computed."""

    def describe(self, index: Indices, x: Floats) -> dict[str, Any]:
        """Return the solution's fields and details."""


class LogRates(NamedTuple):
    """The logarithm of each rate in bit, as a concave function of ``log x``.

    Attributes:
        jacobian: ``[link, variable]``.
        size: At least the sum of the sizes of the terms in each entry of the Jacobian.
        curvature: Given ``m >= 0``, returns minus the Hessian of ``m @ value``.
    """

    value: Floats
    jacobian: Floats
    size: Floats
    curvature: Callable[[Floats], Floats]


class Convex(System, Protocol):
    """A system with one variable for each link, whose rate targets leave a convex set."""

    def safe(self, index: Indices) -> Floats:
        """Return points that meet the minimum rates with some to spare, if any do."""

    def needs(self, data: Any, x: Floats, rate: Floats, slope: Floats) -> tuple[Floats, Floats]:
        """Return the variable with which each link gets this rate at x, and its Jacobian.

        The rate is in nat, and grows with the link's own variable at this slope. Above x, the need
        rises at least as fast as its tangent.
        """

    def log_rates(self, data: Any, x: Floats) -> LogRates:
        """Evaluate at x. Links with ``x = 0`` get finite numbers of no meaning."""

    def steepness(self, data: Any) -> Floats:
        """Return c with ``rate <= c x`` everywhere, in bit."""
