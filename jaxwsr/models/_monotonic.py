"""What the mixed monotonic kernels ask of a program.

A program maximises ``F(x, x)`` over ``0 <= x <= top`` subject to ``G(x, x) <= 0``, where F and G
rise in their first argument and fall in their second. Over a box ``[l, u]`` no value exceeds
``F(u, l)``, and no point is feasible if some ``G(l, u) > 0`` (Matthiesen et al. 2020).
"""

from typing import Any, NamedTuple, Protocol

import numpy as np
from jax import Array

from jaxwsr._search.protocol import Indices, Mask


class Reach(NamedTuple):
    """The best that a box can do. For a box that is one point, what that point does.

    Attributes:
        bound: At least ``F(u, l)``, in spite of rounding. A NaN is no information.
        estimate: ``F(u, l)`` as computed. NaN if F or G is.
        excluded: Whether some ``G(l, u) > 0`` for certain.
        met: Whether every ``G(l, u) <= 0`` as computed.
    """

    bound: Array
    estimate: Array
    excluded: Array
    met: Array


class Program(Protocol):
    """The device's side: hashable, and equal to any that computes the same. Boxes come last.

    Its data is a pytree with a field ``top[variable]``, which is 1, or 0 for a fixed variable.
    """

    @property
    def suspect(self) -> bool:
        """Whether to watch for NaN and for wrong monotonicity; see `jaxwsr.methods._mixed.kernel.Fault`."""

    def reach(self, data: Any, low: Array, high: Array) -> Reach:
        """Evaluate the objective and the constraints at a box's corners."""

    def propose(self, data: Any, x: Array) -> Array:
        """Move a point towards the feasible set, where that is cheap."""


class Source(Protocol):
    """The host's side."""

    variables: int
    runs_user_code: bool

    def fits(self, dtype: np.dtype[Any]) -> Mask:
        """Mark the instances whose numbers are within this arithmetic's range."""

    def load(self, index: Indices, dtype: np.dtype[Any]) -> Any:
        """Return the program's data for these instances, with the instance axis first."""
