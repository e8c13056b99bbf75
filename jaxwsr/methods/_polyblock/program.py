"""Polyblock outer approximation, for a rising objective under plain monotonic constraints."""

import dataclasses
from collections.abc import Callable
from typing import Generic

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxwsr._search.protocol import Candidate, Split, Verdict
from jaxwsr.methods._mixed.kernel import Appraisal, appraise, value_of
from jaxwsr.methods._picking import split_edge
from jaxwsr.models._monotonic import MixedProgram, Read

_HALVINGS = 30
# Rays start this far below the lowest corner. From the corner itself, a vertex near an axis would
# hardly move.
_SHIFT = 1
# A cut lies this share of the way from the boundary to the vertex. On the boundary itself, a test
# that rounds differently might fail to exclude the part above, and slivers would be cut for ever.
_CLEARANCE = 2**-10


@dataclasses.dataclass(frozen=True)
class CutAtProjection(Generic[Read]):
    """Bound a box at its vertex, and split it at the vertex's projection onto the boundary."""

    program: MixedProgram[Read]

    def __call__(self, data: Read, box: Array, threshold: Array) -> Verdict:
        low, vertex = jnp.split(box, 2)
        inside, outside = projection(lambda *box: self.program.reach(data, *box).excluded, vertex)
        return cut_at(low, vertex, outside, appraised_with(self.program, data, low, vertex, inside))


def projection(excludes: Callable[[Array, Array], Array], vertex: Array) -> tuple[Array, Array]:
    """Return points on the ray to the vertex, just before and after it becomes infeasible.

    ``excludes`` takes a box's corners, and tells whether it is certain to hold no feasible point.
    """

    def on_ray(back: Array) -> Array:
        return jnp.maximum(vertex - back * (vertex + _SHIFT), 0)

    def halve(_: Array, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        inside, outside = bracket
        middle = (inside + outside) / 2
        refuted = excludes(on_ray(middle), vertex)
        return jnp.where(refuted, inside, middle), jnp.where(refuted, middle, outside)

    bracket = jnp.ones_like(vertex[0]), jnp.zeros_like(vertex[0])
    inside, outside = lax.fori_loop(0, _HALVINGS, halve, bracket)
    return on_ray(inside), on_ray(outside * (1 - _CLEARANCE))


def appraised_with(
    program: MixedProgram[Read], data: Read, low: Array, vertex: Array, inside: Array
) -> Appraisal:
    """Appraise a box, and try the projection as a point too."""
    found, inside = appraise(program, data, low, vertex), program.propose(data, inside)
    projected = Candidate(inside, value_of(program.reach(data, inside, inside)))
    if found.fault is not None:  # A fault is reported at its own point.
        projected = projected.unless(found.fault > 0)
    return found._replace(candidate=found.candidate.or_better(projected))


def split_at(low: Array, vertex: Array, outside: Array) -> tuple[Split, Array]:
    """Split at the projection, or else in the middle, and tell whether either could be done.

    Any split is valid. The part above the projection is excluded once it is a box of its own.
    """
    split, cuts = split_edge(low, vertex, outside, outside - low)
    halved, halves = split_edge(low, vertex, (low + vertex) / 2, vertex - low)
    return jax.tree.map(lambda a, b: jnp.where(cuts, a, b), split, halved), cuts | halves


def cut_at(low: Array, vertex: Array, outside: Array, found: Appraisal) -> Verdict:
    split, splittable = split_at(low, vertex, outside)
    return Verdict(
        box=jnp.concatenate([low, vertex]),
        bound=found.bound,
        rounding=jnp.where(splittable, found.rounding, jnp.inf),
        split=split,
        candidate=found.candidate,
        fault=found.fault,
    )
