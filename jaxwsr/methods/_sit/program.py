"""The deletion rule of successive incumbent transcending, for a user's program."""

import dataclasses

import jax
import jax.numpy as jnp
from jax import Array

from jaxwsr._search.protocol import Verdict
from jaxwsr.methods._mixed.kernel import Bisect
from jaxwsr.models._program.functions import ProgramData, TracedProgram


@dataclasses.dataclass(frozen=True)
class ProgramJudge:
    """Examine a box as the default does. No point in it is essential if some ``G(l, u) > -ε``.

    Around a point of a box that shrinks for ever, either that comes true or every constraint holds
    strictly, and the point raises the threshold. So the search ends, unless rounding exceeds ε.
    """

    program: TracedProgram

    def __call__(
        self, data: ProgramData, box: Array, threshold: Array, epsilon: Array
    ) -> tuple[Verdict, Array]:
        verdict = Bisect(self.program, look_ahead=True)(data, box, threshold)
        low, high = jnp.split(verdict.box, 2)
        aside, blurred = jax.vmap(self._constraints, -1)(data, low, high, epsilon)
        return verdict._replace(rounding=jnp.where(blurred, jnp.inf, verdict.rounding)), aside

    def _constraints(
        self, data: ProgramData, low: Array, high: Array, epsilon: Array
    ) -> tuple[Array, Array]:
        """Tell whether a box is set aside, and whether rounding hides if a constraint holds."""
        centre = (low + high) / 2
        corners = jnp.stack([low, centre]), jnp.stack([high, centre])
        found = jax.vmap(self.program.corners, (None, 0, 0))(data, *corners)
        (least, below), (_, above) = found.low[:, 1:], found.high[:, 1:]
        # At a jump the allowance is large, but a split can leave that behind.
        rounding = jnp.min(found.high - found.low, axis=0)[1:]
        blurred = (above >= 0) & (below - least <= rounding) & (epsilon <= 2 * rounding)
        return (least > -epsilon).any(), blurred.any()
