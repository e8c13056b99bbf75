"""Polyblocks for problems that auxiliary variables have brought into canonical form.

A box holds the problem's own variables and then the auxiliary ones, all between 0 and 1. The bound
is that of the canonical problem, and points are judged by the original one.
"""

import dataclasses
from functools import partial
from typing import Any, Protocol

import jax.numpy as jnp
from jax import Array

from jaxwsr._search.protocol import FirstBoxes, Verdict
from jaxwsr.methods._mixed.method import Mixed, MixedKernels
from jaxwsr.methods._polyblock.program import appraised_with, cut_at, projection
from jaxwsr.models._monotonic import MixedProgram, Topped


class Canonical(Protocol):
    """A rising objective on a normal and a conormal set, whose optimum is the original's."""

    @property
    def auxiliary(self) -> int:
        """The number of auxiliary variables."""

    def excludes(self, data: Any, low: Array, high: Array) -> Array:
        """Tell whether a box is certain to hold no feasible point."""

    def bound(self, data: Any, vertex: Array) -> tuple[Array, Array]:
        """Return at least the objective at a vertex, and how much of that allows for rounding."""


@dataclasses.dataclass(frozen=True)
class CutLifted:
    """Bound a box at its vertex, and split it at the vertex's projection onto the boundary."""

    program: MixedProgram[Any]
    canonical: Canonical

    def __call__(self, data: Topped, box: Array, threshold: Array) -> Verdict:
        (low, vertex), own = jnp.split(box, 2), slice(len(data.top))
        inside, outside = projection(partial(self.canonical.excludes, data), vertex)
        found = appraised_with(self.program, data, low[own], vertex[own], inside[own])
        bound, allowance = self.canonical.bound(data, vertex)
        bound = jnp.where(self.canonical.excludes(data, low, vertex), -jnp.inf, bound)
        found = found._replace(bound=bound, rounding=found.rounding + allowance)
        return cut_at(low, vertex, outside, found)


@dataclasses.dataclass(frozen=True)
class FirstLifted:
    """The box of the original variables, and from 0 to 1 in each auxiliary one."""

    auxiliary: int

    def __call__(self, data: Topped, x: Array) -> FirstBoxes:
        top = jnp.pad(data.top, (0, self.auxiliary), constant_values=1)
        return FirstBoxes(jnp.concatenate([jnp.zeros_like(top), top]))


class LiftedKernels(MixedKernels):
    """The local search works on the original problem."""

    def __init__(self, problem: Mixed, canonical: Canonical) -> None:
        super().__init__(problem)
        self.first_boxes = FirstLifted(canonical.auxiliary)
        self.examine = CutLifted(self.program, canonical)
        self.width += 2 * canonical.auxiliary
