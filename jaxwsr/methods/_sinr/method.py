"""What users may choose about the published methods."""

import dataclasses
from collections.abc import Callable
from typing import Literal, TypeAlias, get_args

from jax import Array

from jaxwsr._core import checks
from jaxwsr.methods._sinr.rate_function import checked_rate

Bound: TypeAlias = Literal["basic", "improved"]
Incumbent: TypeAlias = Literal["basic", "improved", "cgp"]
Branching: TypeAlias = Literal["rate", "longest"]
Relaxation: TypeAlias = Literal["diagonal", "total", "link"]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Sinr:
    """Branch and bound on boxes of SINRs (Weeraddana et al. 2011): the method ``"sinr"``.

    The paper minimises, so its lower bounds are ``bound`` and its upper bounds ``incumbent``.

    Attributes:
        bound: ``"basic"`` takes a box's upper corner. ``"improved"`` first lowers each link's SINR
            to what it can reach while the others are at their lowest.
        incumbent: ``"basic"`` takes the lower corner. ``"improved"`` raises the best single link
            from there, and ``"cgp"`` goes on by complementary geometric programming.
        branching: ``"longest"`` halves the longest edge, as the paper does. ``"rate"`` shrinks the
            box to its bound's corner and halves the widest weighted rate, often saving boxes.
        rate: Replaces ``log2(1 + sinr)`` in the objective, the minimum rates and the solution. It
            maps an array of SINRs, after the SINR gap, to rates in bit, entry by entry and in
            ``jax.numpy``. It must be 0 at 0 and never fall. It is evaluated in float64 only.
    """

    bound: Bound = "improved"
    incumbent: Incumbent = "improved"
    branching: Branching = "rate"
    rate: Callable[[Array], Array] | None = None

    def __post_init__(self) -> None:
        checks.choice("bound", self.bound, get_args(Bound))
        checks.choice("incumbent", self.incumbent, get_args(Incumbent))
        checks.choice("branching", self.branching, get_args(Branching))
        if self.rate is not None:
            if self.incumbent == "cgp":
                raise ValueError(
                    "incumbent 'cgp' needs the rate log2(1 + sinr); use 'improved', or no rate"
                )
            checked_rate(self.rate)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Spectral:
    """Branch and bound on linear relaxations in log SINR (Tan et al. 2011): ``"spectral"``.

    Attributes:
        relaxation: Bound by the optimum of one of the paper's three matrix relaxations (4.5), in
            place of the problem's own. ``"diagonal"`` turns each link's noise into
            self-interference, ``"total"`` limits only the total power, and ``"link"`` limits only
            the link that is tightest at equal SINRs.
    """

    relaxation: Relaxation | None = None

    def __post_init__(self) -> None:
        checks.choice("relaxation", self.relaxation, (None, *get_args(Relaxation)))
