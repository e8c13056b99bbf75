"""A user's functions, as the mixed monotonic kernels see them.

The device's variable is the share ``(x - lower) / (upper - lower)``.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxwsr._core.arrays import Dtype
from jaxwsr._core.checks import Numbers
from jaxwsr._core.tracing import Traced
from jaxwsr.models._monotonic import Reach
from jaxwsr.models._program.enclosure import Enclosure
from jaxwsr.models._program.intervals import Interval, between

# A function whose rounding cannot be tracked is taken to err by at most this times max(1, |value|).
ASSUMED_ERROR = 1e-9


class ProgramData(NamedTuple):
    """An instance.

    Attributes:
        given: For each function, what it needs of the parameters.
    """

    top: Numbers
    lower: Interval
    upper: Interval
    given: tuple[Any, ...]


@dataclasses.dataclass(frozen=True)
class Untracked:
    """Stands in for the `Enclosure` of a function that has none. It works only in float64."""

    function: Traced

    def given(self, *parameters: Any) -> Any:
        return parameters

    def narrowed(self, given: Any, dtype: Dtype) -> Any:
        return given

    def __call__(self, x: Interval, y: Interval, given: Any, keep: Any) -> Interval:
        value = self.function(x.value, y.value, *given)
        error = ASSUMED_ERROR * jnp.maximum(jnp.abs(value), 1)
        return Interval(value, value - error, value + error)


@dataclasses.dataclass(frozen=True)
class TracedProgram:
    """The objective and then the constraints, each of which returns a vector.

    Attributes:
        strict: Whether a point must meet every constraint with more than rounding to spare, so that
            it is not isolated.
    """

    functions: tuple[Enclosure | Untracked, ...]
    strict: bool = False
    suspect = True

    def given(self, *parameters: Any) -> tuple[Any, ...]:
        return tuple(function.given(*parameters) for function in self.functions)

    def corners(self, data: ProgramData, low: Array, high: Array) -> Interval:
        """Return ``F(u, l)`` and then each ``G(l, u)``, for a single box of shares."""
        least, most = (between(data.lower, data.upper, share) for share in (low, high))
        return self.at(data.given, least, most)

    def at(
        self,
        given: tuple[Any, ...],
        least: Interval,
        most: Interval,
        keep: Callable[[Array], Array] = lambda value: value,
    ) -> Interval:
        """Like `corners`, for a box in the user's units. Each computed value passes ``keep``."""
        found = [
            function(*((least, most) if number else (most, least)), given[number], keep)
            for number, function in enumerate(self.functions)
        ]
        return Interval(*(jnp.concatenate(parts) for parts in zip(*found, strict=True)))

    def reach(self, data: ProgramData, low: Array, high: Array) -> Reach:
        def single(data: ProgramData, low: Array, high: Array) -> Reach:
            return self.summary(self.corners(data, low, high))

        return jax.vmap(single, -1, -1)(data, low, high)

    def propose(self, data: ProgramData, x: Array) -> Array:
        return x

    def summary(self, corners: Any) -> Reach:
        """Sum up what `corners` found, in JAX or in NumPy."""
        value, low, high = corners
        xp = value.__array_namespace__()
        estimate = xp.where(xp.isnan(value).any(-1), xp.nan, value[..., 0])
        met = high[..., 1:] < 0 if self.strict else value[..., 1:] <= 0
        return Reach(high[..., 0], estimate, (low[..., 1:] > 0).any(-1), met.all(-1))
