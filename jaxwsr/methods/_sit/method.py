"""The settings of successive incumbent transcending."""

import dataclasses
import math

from jaxwsr._core import checks


@dataclasses.dataclass(frozen=True, kw_only=True)
class Sit:
    """Method ``"sit"``: successive incumbent transcending (Matthiesen 2019, Algorithm 5).

    It finds a feasible point, and proves that no point which meets every constraint with
    ``epsilon`` to spare is better by more than the solve's tolerance. Where it proves no more than
    that, the status is ``"essential_optimal"`` or ``"essential_infeasible"``, and ``bound`` holds
    only for such points. ``details["original_bound"]`` always holds for all feasible points.

    Attributes:
        epsilon: In the constraints' own units; in bit for a rate region.
    """

    epsilon: float = 1e-5

    def __post_init__(self) -> None:
        epsilon = checks.option("epsilon", self.epsilon, -math.inf)
        if not 0 < epsilon < math.inf:
            raise ValueError(
                f"epsilon is {epsilon}; it must be positive and finite. To tighten nothing, use "
                "method='auto'"
            )
        vars(self)["epsilon"] = epsilon
