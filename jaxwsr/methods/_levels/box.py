"""A box of power levels, and the data that its kernels read."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxwsr._core.arithmetic import largest, link_numbers, smallest
from jaxwsr._core.checks import Numbers
from jaxwsr._search.protocol import Split
from jaxwsr.methods._picking import first_largest, picked
from jaxwsr.models._problem import ProblemData


class Levelled(NamedTuple):
    """An instance whose powers come from a list.

    Attributes:
        levels: ``[level, link]``, rising. Those that a link cannot have repeat the nearest it can.
    """

    problem: ProblemData
    levels: Numbers


class Span(NamedTuple):
    """The numbers of each link's first and last level. A link is *decided* if they are equal."""

    first: Array
    last: Array

    @classmethod
    def whole_numbers(cls, low: Array, high: Array) -> "Span":
        """Return the span between limits that a split may have put between two levels."""
        return cls(jnp.ceil(low), jnp.floor(high))

    @classmethod
    def around(cls, marked: Array) -> "Span":
        """Return the shortest span with all marked ``[level, link]``. It is empty without any."""
        number = link_numbers(marked)
        first, last = (
            smallest(jnp.where(marked, number, len(marked))),
            largest(marked * (number + 1)),
        )
        return cls(first, last - 1)

    def holds(self, levels: Array) -> Array:
        number = link_numbers(levels)
        return (self.first <= number) & (number <= self.last)

    def within(self, other: "Span") -> "Span":
        return Span(jnp.maximum(self.first, other.first), jnp.minimum(self.last, other.last))

    def is_empty(self) -> Array:
        return largest(self.first > self.last)


def level_at(levels: Array, number: Array) -> Array:
    """Return each link's entry of ``[level, link]``, or the nearest if there is no such level."""
    return picked(link_numbers(levels) == jnp.clip(number, 0, len(levels) - 1), levels)


def halves(span: Span, score: Array, examined: Span) -> tuple[Split, Array]:
    """Halve the levels of the undecided link of the highest score, and tell whether that can help.

    A box that has shrunk to one point since it was ``examined`` gets an empty half, so that the
    point is examined by itself.
    """
    is_open = span.first < span.last
    chosen = first_largest(jnp.where(is_open, jnp.fmax(score, 0), -1))
    point = jnp.where(is_open, jnp.floor((span.first + span.last) / 2) + 0.5, span.first - 0.5)
    link = picked(chosen, link_numbers(score))
    return Split(link, len(score) + link, picked(chosen, point)), largest(
        examined.first < examined.last
    )
