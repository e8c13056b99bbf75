"""A local search that needs only values. The host confirms its points."""

import dataclasses
from typing import Generic

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxwsr._core.arithmetic import largest, link_numbers
from jaxwsr._search.protocol import Candidate
from jaxwsr.methods._mixed.kernel import reaches, value_of
from jaxwsr.methods._picking import first_largest, picked
from jaxwsr.models._monotonic import MixedProgram, Read

_ROUNDS = 32


@dataclasses.dataclass(frozen=True)
class CoordinateSearch(Generic[Read]):
    """Step up or down along the variable that gains most, and halve the steps if none does."""

    program: MixedProgram[Read]

    def __call__(self, data: Read, start: Array) -> Candidate:
        count = len(start)
        numbers = link_numbers(start)
        along = (numbers[:, None] == numbers).astype(start.dtype)
        moves = jnp.concatenate([0 * along[:1], along, -along])

        def attempt(_: Array, state: tuple[Candidate, Array]) -> tuple[Candidate, Array]:
            best, step = state
            points = jnp.clip(best.x + step * moves, 0, data.top)
            points = jax.vmap(self.program.propose, (None, 0))(data, points)
            values = value_of(reaches(self.program, data, points, points))
            chosen = first_largest(values)
            found = Candidate(picked(chosen, points), largest(values))
            return found, jnp.where(chosen[0], step / 2, step)

        state = Candidate(start, jnp.full_like(start[0], -jnp.inf)), jnp.ones_like(start[0])
        best: Candidate = lax.fori_loop(0, _ROUNDS + 2 * count, attempt, state)[0]
        return best
