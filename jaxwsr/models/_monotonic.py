"""What the mixed monotonic kernels ask of a program.

A program maximises ``F(x, x)`` over ``0 <= x <= top`` subject to ``G(x, x) <= 0``, where F and G
rise in their first argument and fall in their second. Over a box ``[l, u]`` no value exceeds
``F(u, l)``, and no point is feasible if some ``G(l, u) > 0`` (Matthiesen et al. 2020).
"""

from typing import NamedTuple, Protocol, TypeVar

from jax import Array

from jaxwsr._core.checks import Numbers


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


class Topped(Protocol):
    """The data of a program."""

    @property
    def top(self) -> Numbers:
        """``[variable]``, 1, or 0 for a fixed variable."""


Read = TypeVar("Read", bound=Topped, contravariant=True)


class MixedProgram(Protocol[Read]):
    """The device's side: hashable, and equal to any that computes the same. Boxes come last."""

    @property
    def suspect(self) -> bool:
        """Whether to watch for a `Fault`."""

    def reach(self, data: Read, low: Array, high: Array) -> Reach:
        """Evaluate the objective and the constraints at a box's corners."""

    def propose(self, data: Read, x: Array) -> Array:
        """Move a point towards the feasible set, where that is cheap."""
