"""Polyblock outer approximation, for a rising objective under plain monotonic constraints."""

import dataclasses
from typing import Generic

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxwsr._search.choice import split_edge
from jaxwsr._search.protocol import Candidate, Verdict
from jaxwsr.methods._mixed.kernel import appraise, bisected, value_of
from jaxwsr.models._monotonic import MixedProgram, Read

_HALVINGS = 30
# Rays start this far below the lowest corner. From the corner itself, a vertex near an axis would
# hardly move.
_SHIFT = 1


@dataclasses.dataclass(frozen=True)
class CutAtProjection(Generic[Read]):
    """Bound a box at its vertex, and split it at the vertex's projection onto the boundary."""

    program: MixedProgram[Read]

    def __call__(self, data: Read, box: Array, threshold: Array) -> Verdict:
        low, vertex = jnp.split(box, 2)
        inside, outside = self._projection(data, vertex)
        found = appraise(self.program, data, low, vertex)
        projected = Candidate(inside, value_of(self.program.reach(data, inside, inside)))
        if found.fault is not None:  # A fault is reported at its own point.
            projected = projected.unless(found.fault > 0)
        found = found._replace(candidate=found.candidate.or_better(projected))

        # Any split is valid. The part above the projection is excluded once it is a box of its own.
        split, cuts = split_edge(low, vertex, outside, outside - low)
        halved = bisected(low, vertex, vertex - low, found)
        return halved._replace(
            split=jax.tree.map(lambda a, b: jnp.where(cuts, a, b), split, halved.split),
            rounding=jnp.where(cuts, found.rounding, halved.rounding),
        )

    def _projection(self, data: Read, vertex: Array) -> tuple[Array, Array]:
        """Return points on the ray to the vertex, just before and after it becomes infeasible."""

        def on_ray(back: Array) -> Array:
            return jnp.maximum(vertex - back * (vertex + _SHIFT), 0)

        def halve(_: Array, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
            inside, outside = bracket
            middle = (inside + outside) / 2
            refuted = self.program.reach(data, on_ray(middle), vertex).excluded
            return jnp.where(refuted, inside, middle), jnp.where(refuted, middle, outside)

        bracket = jnp.ones_like(vertex[0]), jnp.zeros_like(vertex[0])
        inside, outside = lax.fori_loop(0, _HALVINGS, halve, bracket)
        return on_ray(inside), on_ray(outside)
