"""A box of levels for any objective, bounded at its corners."""

import dataclasses

import jax.numpy as jnp
from jax import Array

from jaxwsr._core.arithmetic import largest, smallest
from jaxwsr._search.protocol import Verdict
from jaxwsr.methods._levels.box import Levelled, Span, halves, level_at
from jaxwsr.methods._levels.local import judged
from jaxwsr.methods._mixed.kernel import ceiling_of, each_replaced, reaches
from jaxwsr.methods._mixed.rates import RateProgram


@dataclasses.dataclass(frozen=True)
class Corners:
    """Bound the box with each link held at each of its levels, and keep the levels that may win.

    A box holds each link's first and last level.
    """

    program: RateProgram

    def __call__(self, data: Levelled, box: Array, threshold: Array) -> Verdict:
        problem, levels = data
        span = Span.whole_numbers(*jnp.split(box, 2))
        low, high = (level_at(levels, number) for number in span)
        lows, highs = (
            jnp.concatenate([each_replaced(corner, level) for level in levels])
            for corner in (low, high)
        )
        found = reaches(self.program, problem, lows, highs)
        held = jnp.fmin(ceiling_of(found), jnp.inf).reshape(levels.shape)
        if self.program.kind._needs_every_rate:
            # The formula takes the logarithm of the least number, which a small weight makes mild.
            held = jnp.where((levels == 0) & (problem.terms.weight > 0), -jnp.inf, held)
        held = jnp.where(span.holds(levels), held, -jnp.inf)
        bound, kept = smallest(largest(held)), span.within(Span.around(held > threshold))

        # The link whose levels lose most, each counted down to the threshold.
        lost = jnp.where(kept.holds(levels), largest(largest(held)) - held, 0)
        split, splittable = halves(kept, largest(lost), span)
        whole = self.program.reach(problem, low, high)
        point = judged(self.program.kind, problem, level_at(levels, kept.last))
        return Verdict(
            box=jnp.concatenate(kept),
            bound=jnp.where(kept.is_empty(), -jnp.inf, bound),
            rounding=jnp.where(splittable, jnp.fmax(whole.bound - whole.estimate, 0), jnp.inf),
            split=split,
            candidate=point.candidate(),
        )
