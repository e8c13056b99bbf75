"""A user's functions, as the mixed monotonic kernels see them.

The device's variable is the share ``(x - lower) / (upper - lower)``.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxwsr._mixed.program import Reach
from jaxwsr._own.intervals import Interval, enclose

# A function whose rounding cannot be tracked is taken to err by at most this times max(1, |value|).
ASSUMED_ERROR = 1e-9


class Data(NamedTuple):
    """An instance. The functions take ``(x, y, *parameters)``, so those are one pytree or none."""

    top: Any
    lower: Any
    upper: Any
    parameters: tuple[Any, ...]


@dataclasses.dataclass(frozen=True)
class OwnProgram:
    """The objective and then the constraints, each of which returns a vector.

    Attributes:
        tracked: For each function, whether `enclose` can follow it.
        fingerprint: Of the traced computation. Programs compare by that and not by their functions,
            which may read variables that have changed since they were compiled.
        strict: Whether a point must meet every constraint with more than rounding to spare, so that
            it is not isolated.
    """

    functions: tuple[Callable[..., Array], ...] = dataclasses.field(compare=False)
    tracked: tuple[bool, ...]
    fingerprint: str = ""
    strict: bool = False
    suspect = True

    def corners(self, data: Data, low: Array, high: Array) -> Interval:
        """Return ``F(u, l)`` and then each ``G(l, u)``, for a single box."""
        least, most = _position(data, low), _position(data, high)
        found = []
        for number, function in enumerate(self.functions):
            x, y = (least, most) if number else (most, least)
            if self.tracked[number]:
                parameters = jax.tree.map(Interval.given, data.parameters)
                found.append(enclose(function, x, y, *parameters))
            else:
                value = function(x.value, y.value, *data.parameters)
                error = ASSUMED_ERROR * jnp.maximum(jnp.abs(value), 1)
                found.append(Interval(value, value - error, value + error))
        return Interval(*(jnp.concatenate(parts) for parts in zip(*found, strict=True)))

    def reach(self, data: Data, low: Array, high: Array) -> Reach:
        def single(data: Data, low: Array, high: Array) -> Reach:
            return self.summary(self.corners(data, low, high))

        with jax.default_matmul_precision("highest"):
            return jax.vmap(single, -1, -1)(data, low, high)

    def propose(self, data: Data, x: Array) -> Array:
        return x

    def summary(self, corners: Any) -> Reach:
        """Sum up what `corners` found, in JAX or in NumPy."""
        value, low, high = corners
        xp = value.__array_namespace__()
        estimate = xp.where(xp.isnan(value).any(-1), xp.nan, value[..., 0])
        met = high[..., 1:] < 0 if self.strict else value[..., 1:] <= 0
        return Reach(high[..., 0], estimate, (low[..., 1:] > 0).any(-1), met.all(-1))


def position(lower: Any, upper: Any, share: Any) -> Any:
    """Return the user's x, in JAX or in NumPy. It is exact at both ends."""
    return (lower * (1 - share) + upper * share).clip(lower, upper)


def _position(data: Data, share: Array) -> Interval:
    lower, upper = Interval.given(data.lower), Interval.given(data.upper)
    inside = enclose(position, lower, upper, Interval(share, share, share))
    return Interval(
        *(
            jnp.where(share <= 0, bottom, jnp.where(share >= 1, top, between))
            for bottom, top, between in zip(lower, upper, inside, strict=True)
        )
    )
