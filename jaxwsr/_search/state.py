"""What a device holds of a job of instances, each of which has a *slot* in its arrays.

All numbers are in the device's units.
"""

from itertools import accumulate
from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxwsr._core.arithmetic import relative_error, stored
from jaxwsr._core.arrays import Dtype
from jaxwsr._search.lanes import at, raised, written
from jaxwsr._search.protocol import Candidate
from jaxwsr._search.shapes import Shapes

# A row is a box, followed by the three numbers of its `Split`, and by its bound.
EXTRA_COLUMNS = 4
UPPER = -3
# The device claims only this share of the tolerance. The rest is for what confirming a point costs.
_CLAIMED_SHARE = 0.98


class Orders(NamedTuple):
    """What the host has decided for each slot.

    Attributes:
        value: The incumbent's.
        threshold: A box whose bound is no higher is pruned.
        atol: With ``rtol``, the tolerance.
        trusted: 1 if the device may raise the threshold for its own points. With 0 it parks all
            boxes once it has such a point, for the host to confirm it first.
        claimed: The best value that a device has seen, which the host may have failed to confirm.
        level: A box whose bound is no higher is parked, since others are more urgent.
        quota: The most boxes to bound.
        first_bound: The bound of the instance's first boxes.
    """

    value: Array
    threshold: Array
    atol: Array
    rtol: Array
    trusted: Array
    claimed: Array
    level: Array
    quota: Array
    first_bound: Array

    def tolerance(self, value: Array) -> Array:
        return jnp.maximum(self.atol, self.rtol * jnp.abs(jnp.where(value > -jnp.inf, value, 0)))

    def threshold_for(self, value: Array) -> Array:
        """Return a bound that will prove this value, unless confirming it loses unusually much."""
        doubt = relative_error(value) * jnp.abs(value)
        raised = value + (_CLAIMED_SHARE * self.tolerance(value) - doubt)
        return jnp.where((self.trusted > 0) & (raised > self.threshold), raised, self.threshold)


class Incumbents(NamedTuple):
    """Each slot's best point.

    Attributes:
        ticket: The number of the candidate that it was, which breaks ties; -1 for none.
    """

    x: Array
    value: Array
    ticket: Array

    @classmethod
    def of(cls, x: Array, value: Array) -> Self:
        return cls(x, value, jnp.full(len(value), -1, np.int32))

    def updated(self, slot: Array, pairs: Candidate, least: Array, turn: Array) -> "Incumbents":
        """Take in each lane's better candidate if it is worth over ``least``. Turns must rise."""
        nowhere, (x, value) = len(self.value), pairs
        found = Candidate(x[0], jnp.fmax(value[0], -jnp.inf)).or_better(Candidate(x[1], value[1]))
        # Most candidates gain nothing. Dropped at once, they do not queue up at one address.
        gains = stored(jnp.where(found.value > least, slot, nowhere))
        value = raised(self.value, gains, found.value)
        own = turn * len(slot) + np.arange(len(slot), dtype=np.int32)
        ticket = raised(self.ticket, gains, jnp.where(found.value == at(value, slot), own, -1))
        wins = jnp.where(at(ticket, slot) == own, slot, nowhere)
        return Incumbents(written(self.x, wins, found.x.T), value, ticket)


class Stack(NamedTuple):
    """Boxes that await their split. The first rows are in use, and the newest is the last."""

    rows: Array
    slot: Array
    used: Array

    def pushed(self, rows: Array, slot: Array, marked: Array) -> "Stack":
        """Add the marked ``rows[:, lane]``, lane by lane. The caller has made sure of the room."""
        ranks = list(accumulate(marked.astype(np.int32)))
        after = self.used + lax.cumsum(ranks[-1])
        place = stored(jnp.where(marked, after - ranks[-1] + jnp.stack(ranks) - 1, len(self.slot)))
        slot = jnp.broadcast_to(slot, place.shape)
        return Stack(written(self.rows, place, rows), written(self.slot, place, slot), after[-1])


class Sighting(NamedTuple):
    """A `Fault` that a kernel saw, with its slot and its point. The code is 0 until then."""

    code: Array
    slot: Array
    x: Array


class Account(NamedTuple):
    """What each slot has come to.

    The optimum of the boxes that were admitted lies in a box on a stack, or is worth at most the
    largest of ``threshold``, ``given_up`` and ``set_aside``.

    Attributes:
        threshold: The highest that any box was cut or pruned against.
        given_up: The largest bound of a box that no split can help, or that the quota left out.
        set_aside: The largest `Verdict.set_aside`.
        boxes: The number that were bounded.
        asked: The number that were wanted, also beyond the quota.
    """

    threshold: Array
    given_up: Array
    set_aside: Array
    boxes: Array
    asked: Array


class State(NamedTuple):
    """A job in the middle of its search.

    Attributes:
        open: The boxes still to be split. The quotas have paid for their halves.
        parked: Those that go back to the host.
    """

    open: Stack
    parked: Stack
    best: Incumbents
    account: Account
    fault: Sighting
    rounds: Array


def empty_state(shapes: Shapes, columns: int, variables: int, dtype: Dtype) -> State:
    """Return a state with no boxes, and zeros everywhere."""
    zero, x = jnp.int32(0), jnp.zeros((shapes.slots, variables), dtype)
    stack = Stack(jnp.zeros((shapes.rows, columns), dtype), jnp.zeros(shapes.rows, np.int32), zero)
    values, counts = x[:, 0], jnp.zeros(shapes.slots, np.int32)
    account, fault = Account(values, values, values, counts, counts), Sighting(zero, zero, x[0])
    return State(stack, stack, Incumbents.of(x, values), account, fault, zero)
