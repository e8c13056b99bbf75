"""The three programs that a device runs: `climb`, `admit` and `branch`. They are pure functions.

Their arrays have fixed shapes, and their loops end at run time. So a small job is cheap.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxwsr._core.arithmetic import stored
from jaxwsr._search.lanes import at, in_pairs, raised, to_lanes, to_rows, written
from jaxwsr._search.protocol import ABSENT, WHOLE, Candidate, Data, FirstBoxes, Verdict
from jaxwsr._search.shapes import Shapes
from jaxwsr._search.state import EXTRA_COLUMNS, Account, Incumbents, Orders, Sighting, Stack, State

# A box is given up once its bound exceeds the best value by no more than this many allowances
# for rounding: splitting it could go on for ever.
HOPELESS = 2.5
# A candidate replaces the best point if it gains this share of the tolerance.
_WORTHWHILE = 0.01
# A round may fill this share of the room that is left, so that deep trees fit.
_NARROWING = 8


def climb(
    improve: Callable[[Data, Array], Candidate],
    shapes: Shapes,
    table: Data,
    starts: Array,
    slot: Array,
    count: Array,
) -> Candidate:
    """Search locally from the first ``count`` of ``starts[pair, 2]``. Return each slot's best."""

    def step(turn: Array, best: Incumbents) -> Incumbents:
        pair = jnp.minimum(turn * shapes.lanes + np.arange(shapes.lanes, dtype=np.int32), count - 1)
        own = stored(at(slot, pair))
        found = in_pairs(improve, table, own, to_lanes(starts, pair))
        return best.updated(own, found, at(best.value, own), turn)

    nothing = jnp.full(shapes.slots, -jnp.inf, starts.dtype)
    first = Incumbents.of(jnp.zeros((shapes.slots, starts.shape[-1]), starts.dtype), nothing)
    best = lax.fori_loop(jnp.int32(0), -(-count // shapes.lanes), step, first)
    return Candidate(best.x, best.value)


def admit(
    first_boxes: Callable[[Data, Array], FirstBoxes],
    shapes: Shapes,
    spare: State,
    table: Data,
    orders: Array,
    x: Array,
    sent: tuple[Array, Array],
    counts: Array,
) -> State:
    """Begin with the boxes that the host ``sent``, and the first boxes of new instances.

    ``counts`` holds the number of each. The stacks take over the memory of a ``spare`` state's.
    """
    lanes, zero = np.arange(shapes.lanes, dtype=np.int32), jnp.int32(0)
    resumed, fresh = counts

    def take_sent(turn: Array, carry: tuple[Stack, Account]) -> tuple[Stack, Account]:
        (stack, account), first = carry, turn * shapes.lanes
        rows, slot = (lax.dynamic_slice_in_dim(each, first, shapes.lanes) for each in sent)
        is_sent = first + lanes < resumed
        asked = _counted(account.asked, jnp.where(is_sent, slot, 0), jnp.stack([is_sent] * 2))
        return stack.pushed(rows[None], slot, is_sent[None]), account._replace(asked=asked)

    def open_first(turn: Array, carry: tuple[Stack, Account]) -> tuple[Stack, Account]:
        (stack, account), slot = carry, turn * shapes.lanes + lanes
        own = jax.tree.map(partial(at, index=jnp.minimum(slot, fresh - 1)), (table, x, orders))
        rows, asked, unpaid = jax.vmap(partial(_first_rows, first_boxes), out_axes=(1, 0, 0))(*own)
        is_new = (rows[..., -EXTRA_COLUMNS:-2] != ABSENT).any(-1) & (slot < fresh)
        slot = jnp.where(slot < fresh, slot, shapes.slots)
        stack = stack.pushed(rows, slot, is_new)
        asked, unpaid = written(account.asked, slot, asked), raised(account.given_up, slot, unpaid)
        return stack, account._replace(asked=asked, given_up=unpaid)

    given, (stack, parked) = Orders(*orders.T), (each._replace(used=zero) for each in spare[:2])
    nothing, zeros = jnp.full_like(given.value, -jnp.inf), jnp.zeros(shapes.slots, np.int32)
    carry = stack, Account(given.threshold_for(given.value), nothing, nothing, zeros, zeros)
    carry = lax.fori_loop(zero, -(-resumed // shapes.lanes), take_sent, carry)
    stack, account = lax.fori_loop(zero, -(-fresh // shapes.lanes), open_first, carry)
    best, fault = Incumbents.of(x, given.value), Sighting(zero, zero, x[0])
    return State(stack, parked, best, account, fault, zero)


def _first_rows(
    first_boxes: Callable[[Data, Array], FirstBoxes], data: Data, x: Array, orders: Array
) -> tuple[Array, Array, Array]:
    """Return an instance's first boxes as halves of rows, their number, and any unpaid bound."""
    given, (box, columns) = Orders(*orders), first_boxes(data, x)
    columns = jnp.array([WHOLE]) if columns is None else columns
    columns = jnp.pad(columns, (0, len(columns) % 2), constant_values=ABSENT)
    rank = lax.cumsum((columns != ABSENT).astype(np.int32))
    halves = jnp.where(rank <= given.quota, columns, ABSENT).reshape(-1, 2)
    shared = partial(jnp.tile, reps=(len(halves), 1))
    parts = shared(box), halves, shared(jnp.stack([1, given.first_bound]))
    unpaid = jnp.where(rank[-1] > given.quota, given.first_bound, -jnp.inf)
    return jnp.hstack(parts, dtype=x.dtype), rank[-1], unpaid


class _Halves(NamedTuple):
    """A round's boxes, as ``[2, lane]``. One that is not ``live`` only fills its place."""

    slot: Array
    live: Array
    verdict: Verdict


def branch(
    examine: Callable[[Data, Array, Array], Verdict],
    shapes: Shapes,
    state: State,
    table: Data,
    orders: Array,
    limits: Array,
) -> tuple[State, Array]:
    """Run rounds, and tell whether more can follow.

    ``limits`` holds the round to stop before, and the most boxes that the stacks may hold.
    """
    last, room = limits

    def can_go_on(state: State) -> Array:
        used: Array = state.open.used + state.parked.used
        # Parked boxes must leave room for a deep tree.
        has_room: Array = (used < room) & (2 * state.parked.used < room)
        return has_room & (state.open.used > 0) & (state.fault.code == 0)

    def one_round(state: State) -> State:
        width = (room - state.open.used - state.parked.used) // _NARROWING
        state, halves = _bound(examine, shapes, table, state, jnp.clip(width, 1, shapes.lanes))
        given = Orders(*to_lanes(orders, halves.slot))
        return _prune(_update(state, halves, given), halves, given)

    state = lax.while_loop(lambda s: can_go_on(s) & (s.rounds < last), one_round, state)
    return state, can_go_on(state)


def _bound(
    examine: Callable[[Data, Array, Array], Verdict],
    shapes: Shapes,
    table: Data,
    state: State,
    width: Array,
) -> tuple[State, _Halves]:
    """Take up to ``width`` of the newest boxes, and examine their halves."""

    def examine_half(data: Data, column: Array) -> Verdict:
        box = rows[:-EXTRA_COLUMNS]
        is_moved = lax.broadcasted_iota(box.dtype, box.shape, 0) == column
        verdict = examine(data, jnp.where(is_moved, rows[-2], box), threshold)
        extra = [each.astype(box.dtype) for each in verdict.split]
        bound = jnp.where(column == ABSENT, -jnp.inf, jnp.fmin(rows[-1], verdict.bound))
        row = jnp.concatenate([verdict.box, jnp.stack([*extra, bound])])
        return verdict._replace(box=row, bound=bound)

    stack = state.open
    first = jnp.maximum(stack.used - width, 0)
    place = first + np.arange(shapes.lanes, dtype=np.int32)
    # An idle lane repeats a true box, so that the kernel only ever sees sound input.
    taken, place = stored((place < stack.used, jnp.minimum(place, stack.used - 1)))
    rows, slot = to_lanes(stack.rows, place), stored(at(stack.slot, place))
    threshold = stored(at(state.account.threshold, slot))
    columns = rows[-EXTRA_COLUMNS:-2]
    live = taken & (rows[-1] > threshold) & (columns != ABSENT)
    verdict, live = in_pairs(examine_half, table, slot, columns), live
    state = state._replace(open=stack._replace(used=first), rounds=state.rounds + 1)
    return state, _Halves(slot, live, verdict)


def _update(state: State, halves: _Halves, given: Orders) -> State:
    """Take in the better points, and raise the thresholds that they allow."""
    (slot, live, verdict), account, fault = halves, state.account, state.fault
    before, found = at(state.best.value, slot), verdict.candidate.unless(~live)
    least = before + _WORTHWHILE * given.tolerance(before)
    best = state.best.updated(slot, found, least, state.rounds)
    account = account._replace(
        threshold=raised(account.threshold, slot, given.threshold_for(at(best.value, slot))),
        boxes=_counted(account.boxes, slot, live),
    )
    if verdict.set_aside is not None:
        aside = _highest(live, verdict.set_aside)
        account = account._replace(set_aside=raised(account.set_aside, slot, aside))
    if verdict.fault is not None:
        code = jnp.where(live, verdict.fault, 0).astype(np.int32)
        side, lane = jnp.divmod(jnp.argmax(code > 0), len(slot))
        fault = Sighting(code[side, lane], slot[lane], found.x[side, :, lane])
    return state._replace(best=best, account=account, fault=fault)


def _prune(state: State, halves: _Halves, given: Orders) -> State:
    """Drop the halves that cannot beat their threshold, and put each other one on a stack."""
    (slot, live, verdict), account, bound = halves, state.account, halves.verdict.bound
    value, threshold = at(state.best.value, slot), at(account.threshold, slot)
    alive = live & (bound > threshold)
    # A NaN, from numbers past the device's range, is hopeless too.
    kept = alive & (bound - HOPELESS * verdict.rounding > jnp.maximum(value, given.claimed))
    # This decision is made once. Were it repeated with other rounding, a box could get lost.
    kept = stored(kept)
    urgent = kept & (bound > given.level) & (value <= jnp.maximum(threshold, given.claimed))
    asked = _counted(account.asked, slot, urgent, each=2)
    paid, rows = stored(urgent & (at(asked, slot) <= given.quota)), to_rows(verdict.box)
    given_up = raised(account.given_up, slot, _highest(alive & ~kept, bound))
    return state._replace(
        open=state.open.pushed(rows, slot, paid),
        parked=state.parked.pushed(rows, slot, kept & ~paid),
        account=account._replace(asked=asked, given_up=given_up),
    )


def _counted(column: Array, slot: Array, marked: Array, each: int = 1) -> Array:
    first, second = marked.astype(np.int32)
    return column.at[slot].add(each * (first + second), mode="drop", wrap_negative_indices=False)


def _highest(marked: Array, bound: Array) -> Array:
    return jnp.maximum(*jnp.where(marked, bound, -jnp.inf))
