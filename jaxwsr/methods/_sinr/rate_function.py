"""A user's rate as a function of SINR: its checks, its values on the host, and its inverse."""

import dataclasses
from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxwsr._core.arrays import Floats
from jaxwsr._core.batch import pages
from jaxwsr._core.tracing import Traced, host_settings

# A computed rate r is trusted to within this times ``1 + r``: 256 units in float64's last place.
RATE_ERROR = 2.0**-44
# Above every SINR that `solve` accepts.
_UNREACHABLE = 1e70
_PAGE = 4096


@dataclasses.dataclass(frozen=True)
class Rate:
    """A user's function as it was when it was traced, for SINRs of any shape."""

    of_one: Traced

    def __call__(self, sinr: Array) -> Array:
        return jax.vmap(self.of_one)(sinr.reshape(-1, 1)).reshape(sinr.shape)


def checked_rate(function: Callable[[Array], Array]) -> Rate:
    """Refuse a function that visibly breaks the rules. Samples cannot prove that it keeps them."""
    if not callable(function):
        raise TypeError(f"rate is {function!r:.60}; pass a function of SINR, such as jnp.sqrt")
    try:
        rate = Rate(Traced(partial(_applied, function), jax.ShapeDtypeStruct((1,), np.float64)))
    except jax.errors.JAXTypeError as error:
        raise TypeError("rate cannot be traced; write it in jax.numpy, with jnp.where") from error
    sinr = np.concatenate([[0], np.geomspace(1e-12, 1e16, _PAGE - 1)])
    values = rates_at(rate, sinr)
    if values[0] != 0:
        raise ValueError(f"rate(0) is {values[0]:g}; a silent link must have rate 0")
    if not np.isfinite(values).all():
        at = np.argmin(np.isfinite(values))
        raise ValueError(f"rate({sinr[at]:g}) is {values[at]:g}; it must be finite")
    falls = np.diff(values) < -RATE_ERROR * (1 + values[:-1])
    if falls.any():
        at = np.argmax(falls)
        raise ValueError(
            f"rate falls between the SINRs {sinr[at]:g} and {sinr[at + 1]:g}; it must never fall"
        )
    return rate


def rates_at(rate: Rate, sinr: Floats) -> Floats:
    """Evaluate in float64, in pages of one shape so that it compiles once."""
    flat = sinr.ravel()
    with host_settings():
        parts = [_compiled(rate, flat[index]) for index in pages(len(flat), _PAGE, filled=True)]
    return np.array(parts, np.float64).ravel()[: sinr.size].reshape(sinr.shape)


@partial(jax.jit, static_argnums=0)
def _compiled(rate: Rate, sinr: Array) -> Array:
    return rate(sinr)


def _applied(function: Callable[[Array], Array], sinr: Array) -> Array:
    rates = jnp.asarray(function(sinr), sinr.dtype)
    if rates.shape != sinr.shape:
        raise ValueError(
            f"rate turns SINRs of shape {sinr.shape} into shape {rates.shape}; "
            "it must work entry by entry"
        )
    return rates


def highest_short_of(rate: Rate, wanted: Floats) -> Floats:
    """Return the highest SINRs whose rates are less than ``wanted``, or 0 where that is 0.

    Positive floats are ordered like their bit patterns, so bisection on those ends exactly.
    """
    levels, position = np.unique(wanted, return_inverse=True)
    short = np.zeros(len(levels), np.int64)
    enough = np.where(levels > 0, np.float64(_UNREACHABLE).view(np.int64), 0)
    while (enough - short > 1).any():
        middle = short + (enough - short) // 2
        reached = rates_at(rate, middle.view(np.float64)) >= levels
        short, enough = np.where(reached, short, middle), np.where(reached, middle, enough)
    return short.view(np.float64)[position].reshape(wanted.shape)
