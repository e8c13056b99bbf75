"""The settings of the mixed monotonic methods."""

import dataclasses


@dataclasses.dataclass(frozen=True, kw_only=True)
class Bisection:
    """What the methods that halve a box's longest side have in common."""

    oldest_first: bool = False
    reduce: bool = False

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not isinstance(value, bool):
                raise TypeError(f"{name} must be True or False, not {value!r:.60}")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Mmp(Bisection):
    """Method ``"mmp"``: mixed monotonic bounds (Matthiesen et al. 2020, Algorithm 1).

    Attributes:
        oldest_first: Take boxes in the order of their creation, and not by their bounds.
        reduce: Before bounding a box, cut off the slices that cannot hold a better point.
    """


@dataclasses.dataclass(frozen=True, kw_only=True)
class Monotonic(Bisection):
    """Method ``"monotonic"``: each rate as the difference of two increasing functions.

    Attributes:
        oldest_first: Take boxes in the order of their creation, and not by their bounds.
        reduce: Before bounding a box, cut off the slices that cannot hold a better point.
    """
